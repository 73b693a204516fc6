"""A cache of each scan's regional signals.

It holds the signals before cleaning. That is where the time goes, and since cleaning is done
afresh, no change of confounds or of cleaning options can meet a stale entry.
"""

import hashlib
import os
import warnings
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.files.images import region_signals
from neuroscd.files.messages import option, reading
from neuroscd.files.regions import Regions
from neuroscd.runtime.storage import read_archive, write_archive

# Raise this when `region_signals` changes what it returns.
_VERSION = 1
_END_BYTES = 2**16


def default_folder() -> Path:
    """Return NEUROSCD_CACHE, or this system's usual place for a user's caches."""
    if chosen := os.environ.get("NEUROSCD_CACHE"):
        return Path(chosen).expanduser()
    return user_cache_path("neuroscd", appauthor=False, opinion=False)


def cached_signals(path: Path, regions: Regions, folder: Path | None) -> np.ndarray:
    """Return `region_signals`, from the cache if this file and these regions are in it."""
    if folder is None:
        return region_signals(path, regions)
    entry = folder / "signals" / f"{_key(path, regions)}.npz"
    try:
        return read_archive(entry, "signals", _VERSION)[1]["signals"]
    except (InputError, OSError, KeyError):
        signals = region_signals(path, regions)
    try:
        write_archive(entry, "signals", _VERSION, {}, {"signals": signals})
    except OSError as error:
        warnings.warn(
            f"Nothing is cached, since {folder} cannot be written ({error.strerror}). "
            f"Choose another folder with {option('cache')}.",
            NeuroscdWarning,
            stacklevel=2,
        )
    return signals


def _key(path: Path, regions: Regions) -> str:
    with reading(path, "a NIfTI image"), path.open("rb") as stream:
        status = os.fstat(stream.fileno())
        facts = (_VERSION, path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        state = hashlib.sha256(f"{facts!r}{regions.digest}".encode())
        # Clocks can be coarse. The ends hold the header and, under gzip, a checksum of the rest.
        state.update(stream.read(_END_BYTES))
        stream.seek(max(0, status.st_size - _END_BYTES))
        state.update(stream.read())
    return state.hexdigest()[:40]
