"""Finished tasks of a long run, kept on disk so that it can resume."""

import pickle
from collections.abc import Callable, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from neuroscd._version import __version__
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.runtime.parallel import Caught, run_tasks
from neuroscd.runtime.storage import PathLike, read_archive, write_archive

FORMAT_VERSION = 1
_CATEGORIES = {kind.__name__: kind for kind in (ConvergenceWarning, NeuroscdWarning)}


@cache
def versions() -> dict[str, str]:
    """Return the versions of the packages on which results depend."""
    libraries = "numpy", "scipy", "scikit-learn", "numba", "pandas", "nilearn", "nibabel"
    return {"neuroscd": __version__} | {name: version(name) for name in libraries}


def run_resumably(
    function: Callable[[Any, Any], dict[str, Any]],
    data: Any,
    tasks: Sequence[Any],
    *,
    folder: PathLike | None,
    n_jobs: int | None,
    progress: str | None,
) -> list[dict[str, Any]]:
    """Run tasks whose results are dicts of arrays and JSON values, keeping each in `folder`.

    A file is named by a hash of the data, the task and the software, so no other run can find it.
    """
    store = None
    if folder is not None:
        try:
            key = joblib.hash((function.__qualname__, data, versions()), "sha1", coerce_mmap=True)
            names = [joblib.hash((key, task), "sha1") for task in tasks]
        except (pickle.PicklingError, AttributeError) as error:
            raise InputError(
                "The estimator holds a lambda or a local function, which a checkpoint cannot tell "
                "from another. Define it at the top of a module, or run without a checkpoint."
            ) from error
        store = _Files([Path(folder) / f"{name}.npz" for name in names])
    return run_tasks(function, data, tasks, n_jobs=n_jobs, progress=progress, store=store)


class _Files:
    def __init__(self, paths: list[Path]) -> None:
        self.paths = paths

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
        write_archive(self.paths[index], "checkpoint", FORMAT_VERSION, header, arrays)
