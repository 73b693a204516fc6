"""Catch the warnings of one thread.

`warnings.catch_warnings` swaps state that the whole process shares. Used in several threads at
once, it hands warnings to the wrong one, and can leave all later warnings hidden.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

Caught = list[tuple[type[Warning], str]]

_caught: ContextVar[Caught | None] = ContextVar("caught", default=None)
_lock = threading.Lock()


class _Router:
    """Stands in for `warnings.showwarning` for as long as any thread is catching."""

    def __init__(self) -> None:
        self.users = 0
        self.show: Any = warnings.showwarning
        if isinstance(self.show, _Router):
            # Another library's catch_warnings has put back a router that had finished.
            self.show = self.show.show
        self.undo = ExitStack()
        self.undo.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = self

    def __call__(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        caught = _caught.get()
        if caught is None:
            self.show(message, category, *place, **more)
        elif (category, str(message)) not in caught:
            caught.append((category, str(message)))


# There is more than one only where `catch_warnings(record=True)` has displaced the first.
_routers: list[_Router] = []


@contextmanager
def caught_warnings() -> Iterator[Caught]:
    """Keep this thread's warnings from being shown, and list each once, by category and text."""
    with _lock:
        if not _routers or warnings.showwarning is not _routers[-1]:
            _routers.append(_Router())
        router = _routers[-1]
        router.users += 1
    caught: Caught = []
    token = _caught.set(caught)
    try:
        yield caught
    finally:
        _caught.reset(token)
        with _lock:
            router.users -= 1
            while _routers and not _routers[-1].users:
                _routers.pop().undo.close()
