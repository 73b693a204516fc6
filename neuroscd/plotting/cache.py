"""Files that are slow to make, kept beside matplotlib's own list of fonts."""

from collections.abc import Callable
from pathlib import Path

import matplotlib

from neuroscd._version import __version__
from neuroscd.errors import InputError
from neuroscd.runtime.storage import atomic_path


def cached_file(name: str, make: Callable[[], bytes]) -> Path | None:
    """Return the file, making it the first time. None if it cannot be kept, as on a full disk."""
    try:
        path = Path(matplotlib.get_cachedir(), f"neuroscd-{__version__}-{name}")
        if not (path.is_file() and path.stat().st_size):
            with atomic_path(path) as partial:
                partial.write_bytes(make())
    except (OSError, InputError):
        return None
    return path
