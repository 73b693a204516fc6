"""A scheduler's SIGTERM, treated as Ctrl-C."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Terminated(SystemExit):
    """The process was asked to end. Its workers are stopped as this passes."""


@contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    """Raise `Terminated` on SIGTERM, unless the program has a handler of its own.

    By default Python would die on the spot, and leave its workers running.
    """
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _stop(number: int, _: object) -> None:
    signal.signal(number, signal.SIG_DFL)
    raise Terminated(128 + number)


# A forked worker inherits the handler, and Python forgets a signal that arrives as the worker
# starts. Its pool would then wait for it for ever. So SIGTERM waits until the handler is gone.
_forking = threading.local()


def _before_fork() -> None:
    _forking.mask = None
    if signal.getsignal(signal.SIGTERM) is _stop:
        _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})


def _after_fork(in_child: bool) -> None:
    if _forking.mask is not None:
        if in_child:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=lambda: _after_fork(in_child=False),
        after_in_child=lambda: _after_fork(in_child=True),
    )
