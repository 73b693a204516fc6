"""The decorator of every compiled kernel."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(*, fastmath: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function with numba, to run without the GIL, and cache it on disk if possible.

    Where neither the package nor the home folder can be written, as in many containers, each
    process compiles its own. `NUMBA_CACHE_DIR` names a folder for the cache there.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, nogil=True, fastmath=fastmath)(function)
        except RuntimeError:
            # numba looks for a writable folder at once, and has no narrower type for finding none.
            return njit(nogil=True, fastmath=fastmath)(function)

    return decorate
