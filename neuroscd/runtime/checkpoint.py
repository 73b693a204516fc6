"""Finished tasks of a long run, kept on disk so that it can resume."""

import hashlib
import os
import pickle
import warnings
import weakref
from collections.abc import Callable, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from joblib.hashing import NumpyHasher
from sklearn.exceptions import ConvergenceWarning

from neuroscd._version import __version__
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.runtime.parallel import Caught, run_tasks
from neuroscd.runtime.storage import PathLike, read_archive, write_archive

FORMAT_VERSION = 1
_LARGE_BYTES = 2**20
_CATEGORIES = {kind.__name__: kind for kind in (ConvergenceWarning, NeuroscdWarning)}


@cache
def versions() -> dict[str, str]:
    """Return the versions of the packages on which results depend."""
    libraries = "numpy", "scipy", "scikit-learn", "numba", "pandas", "nilearn", "nibabel"
    return {"neuroscd": __version__} | {name: version(name) for name in libraries}


class Checkpoints:
    """The folder of one run's checkpoints, which hashes each large array only once.

    So a large array must not be changed in place while the run lasts.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).absolute()
        self._digests: dict[int, tuple[weakref.ref[np.ndarray], str]] = {}

    def __fspath__(self) -> str:
        return os.fspath(self.folder)

    def __reduce__(self) -> tuple[Any, ...]:
        return Checkpoints, (self.folder,)

    def key(self, value: Any) -> str:
        """Return a hash of the value's content."""
        return _Hasher(self._digest).hash(value)

    def _digest(self, array: np.ndarray) -> str:
        known = self._digests.get(id(array))
        if known is None or known[0]() is not array:
            state = hashlib.sha1(repr((array.dtype, array.shape, array.strides)).encode())
            flags: Any = ["external_loop", "buffered"]
            for piece in np.nditer(array, flags, buffersize=_LARGE_BYTES // array.itemsize):
                state.update(np.ascontiguousarray(piece).view(np.uint8).data)
            known = self._digests[id(array)] = weakref.ref(array), state.hexdigest()
        return known[1]


class _Hasher(NumpyHasher):
    """joblib's hash, with large arrays left to `digest`: joblib would copy any that has gaps."""

    def __init__(self, digest: Callable[[np.ndarray], str]) -> None:
        super().__init__("sha1", coerce_mmap=True)
        self.digest = digest

    def save(self, obj: Any) -> None:
        large = isinstance(obj, np.ndarray) and obj.nbytes >= _LARGE_BYTES
        super().save(self.digest(obj) if large and not obj.dtype.hasobject else obj)


def run_resumably(
    function: Callable[[Any, Any], dict[str, Any]],
    data: Any,
    tasks: Sequence[Any],
    *,
    folder: PathLike | None,
    n_jobs: int | None,
    progress: str | None,
    threads: bool = False,
) -> list[dict[str, Any]]:
    """Run tasks whose results are dicts of arrays and JSON values, keeping each in `folder`.

    A file is named by a hash of the data, the task and the software, so no other run can find it.
    """
    store = None
    if folder is not None:
        checkpoints = folder if isinstance(folder, Checkpoints) else Checkpoints(folder)
        try:
            key = checkpoints.key((function.__qualname__, data, versions()))
            names = [checkpoints.key((key, task)) for task in tasks]
        except (pickle.PicklingError, AttributeError) as error:
            raise InputError(
                "The estimator holds a lambda or a local function, which a checkpoint cannot tell "
                "from another. Define it at the top of a module, or run without a checkpoint."
            ) from error
        store = _Files([checkpoints.folder / f"{name}.npz" for name in names])
    return run_tasks(
        function, data, tasks, n_jobs=n_jobs, progress=progress, store=store, threads=threads
    )


class _Files:
    def __init__(self, paths: list[Path]) -> None:
        self.paths, self.warned = paths, False

    def load(self, index: int) -> tuple[dict[str, Any], Caught] | None:
        try:
            header, arrays = read_archive(self.paths[index], "checkpoint", FORMAT_VERSION)
        except InputError:
            return None  # absent or damaged: the task is run again
        caught: Caught = [
            (_CATEGORIES.get(name, UserWarning), text) for name, text in header["warnings"]
        ]
        return header["values"] | arrays, caught

    def save(self, index: int, result: dict[str, Any], caught: Caught) -> None:
        arrays = {name: value for name, value in result.items() if isinstance(value, np.ndarray)}
        header = {
            "values": {name: value for name, value in result.items() if name not in arrays},
            "warnings": [(kind.__name__, text) for kind, text in caught],
        }
        try:
            write_archive(self.paths[index], "checkpoint", FORMAT_VERSION, header, arrays)
        except OSError as error:
            if not self.warned:
                self.warned = True
                warnings.warn(
                    f"Checkpoints cannot be written ({error.strerror}), so this run goes on but "
                    "could not resume. Make room before it has to write its results.",
                    NeuroscdWarning,
                    stacklevel=1,
                )
