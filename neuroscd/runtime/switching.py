"""Replace a set of files in a folder as one, whatever fails or is killed on the way.

The folder itself stays, since it may hold other files, or be a working directory, a link or a mount
point. All work is done in a hidden folder inside it, under a lock:

1. The new files are written to `new`.
2. The old files move to `old`.
3. `new` is renamed to `ready`. This is the switch.
4. The new files move into the folder, and `old` is deleted.

So the folder never shows files of both sets. Whoever comes next completes an interrupted switch if
`ready` exists, and otherwise undoes it.
"""

import errno
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from neuroscd.errors import InputError
from neuroscd.runtime.locking import locked

Content = TypeVar("Content")

WORK_FOLDER = ".neuroscd"
_LOCK = ".neuroscd.lock"


@contextmanager
def exclusively(folder: Path) -> Iterator[None]:
    """Be the only writer of the folder, which holds one whole set of files."""
    with locked(folder / _LOCK):
        _settle(folder)
        yield


@contextmanager
def switching(folder: Path, old_names: Iterable[str]) -> Iterator[Path]:
    """Yield a folder whose files then take the place of the old ones. Hold `exclusively` first."""
    work = folder / WORK_FOLDER
    try:
        (new := work / "new").mkdir(parents=True)
        yield new
        for name in _files(new):
            (folder / name).parent.mkdir(exist_ok=True)
            with (new / name).open("r+b") as stream:
                os.fsync(stream.fileno())  # a network disk may only now say that it is full
        for old in old_names:
            if os.path.lexists(folder / old):
                (work / "old" / old).parent.mkdir(parents=True, exist_ok=True)
                _move(folder / old, work / "old" / old)
        new.rename(work / "ready")
        _settle(folder)
    except BaseException:
        with suppress(OSError):  # then it is left to the next reader or writer
            _settle(folder)
        raise


def read_whole(
    folder: Path, read: Callable[[Callable[[str], Path]], Content], mark: str
) -> Content:
    """Return what `read` makes of one whole set, given a function from a file's name to its path.

    `mark` is a file that every set has. A reader needs no right to write.
    """

    def locate(name: str) -> Path:
        ready, old = folder / WORK_FOLDER / "ready", folder / WORK_FOLDER / "old"
        places = (ready, folder) if ready.exists() else (folder, old)
        return next((place / name for place in places if (place / name).exists()), folder / name)

    while True:
        if (folder / WORK_FOLDER).exists():
            with suppress(OSError), exclusively(folder):
                pass
        before = _state(folder, mark)
        try:
            content = read(locate)
        except (InputError, OSError):
            if _state(folder, mark) == before:
                raise
        else:
            if _state(folder, mark) == before:
                return content


def _state(folder: Path, mark: str) -> object:
    """Return something that every step of a switch changes."""
    stamp = None
    with suppress(OSError):
        status = (folder / mark).stat()
        stamp = status.st_ino, status.st_ctime_ns, status.st_mtime_ns
    return stamp, _files(folder / WORK_FOLDER / "old"), _files(folder / WORK_FOLDER / "ready")


def _settle(folder: Path) -> None:
    work = folder / WORK_FOLDER
    if (work / "ready").exists():
        for name in _files(work / "ready"):
            _move(work / "ready" / name, folder / name)
    else:
        for name in _files(work / "old"):
            if not os.path.lexists(folder / name):
                _move(work / "old" / name, folder / name)
    # `old` goes first, or it would be taken for a switch to undo.
    for name in _files(work / "old"):
        (work / "old" / name).unlink()
    for stage in ("new", "ready"):
        if (work / stage).exists():
            shutil.rmtree(work / stage)
    shutil.rmtree(work, ignore_errors=True)  # NFS keeps a hidden stand-in for a file that is open


def _files(folder: Path) -> list[Path]:
    return sorted(
        Path(root, name).relative_to(folder)
        for root, _, names in os.walk(folder)
        for name in names
        if not name.startswith(".")
    )


def _move(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)  # a subfolder is a link to another disk
