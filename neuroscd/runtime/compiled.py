"""The decorator of every compiled kernel."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit


def kernel(*, fastmath: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function with numba, to run without the GIL, and cache it on disk if possible.

    Where neither the package nor the home folder can be written, as in many containers or over a
    quota, each process compiles its own. `NUMBA_CACHE_DIR` names a folder for the cache there.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            compiled = njit(cache=True, nogil=True, fastmath=fastmath)(function)
        except RuntimeError:
            # numba looks for a writable folder at once, and has no narrower type for finding none.
            return njit(nogil=True, fastmath=fastmath)(function)
        if compiled is not function:  # as it is with NUMBA_DISABLE_JIT
            _survive_full_disk(compiled)
        return compiled

    return decorate


def _survive_full_disk(dispatcher: Any) -> None:
    compile_and_save = dispatcher.compile

    def compile_anyway(signature: Any) -> Any:
        try:
            return compile_and_save(signature)
        except OSError:
            # numba writes its index first, which may now point to the code of an older source.
            for index in Path(dispatcher.stats.cache_path).glob(f"*.{dispatcher.__name__}-*.nbi"):
                with suppress(OSError):
                    index.unlink()
            return compile_and_save(signature)  # finds it in memory

    dispatcher.compile = compile_anyway
