"""A lock between processes, which ends with its holder and leaves no file behind."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform == "win32":
    import msvcrt

    def _acquire(descriptor: int) -> bool:
        while True:
            with suppress(PermissionError):
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
                return True
            time.sleep(0.05)

    def _release(descriptor: int, path: Path) -> None:
        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with suppress(OSError):  # Windows keeps a file that the next holder has opened
            path.unlink()

else:
    import fcntl

    def _acquire(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError:  # some clusters mount NFS or Lustre without locks
            return False
        return True

    def _release(descriptor: int, path: Path) -> None:
        with suppress(OSError):
            path.unlink()
        with suppress(OSError):  # a forked process would otherwise go on holding it
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


# Without locks, a holder that has not finished in this many seconds is taken to have been killed.
_ABANDONED_AFTER = 120


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other process or thread holds the lock of this name, and hold it."""
    while (descriptor := _try_to_hold(path)) is None:
        time.sleep(0.01)
    try:
        yield
    finally:
        _release(descriptor, path)


def _try_to_hold(path: Path) -> int | None:
    try:
        descriptor, made = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
    except FileExistsError:
        try:
            descriptor, made = os.open(path, os.O_RDWR), False
        except FileNotFoundError:
            return None
    held = False
    try:
        acquired, status = _acquire(descriptor), os.fstat(descriptor)
        if acquired or made:
            held = os.path.samestat(status, path.stat())  # the last holder removes the file
        elif time.time() - status.st_mtime > _ABANDONED_AFTER:
            path.unlink()
    except FileNotFoundError:
        pass
    finally:
        if not held:
            os.close(descriptor)
    return descriptor if held else None
