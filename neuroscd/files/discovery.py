"""List the files that paths, wildcards and folders name."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from neuroscd.errors import InputError

_SKIPPED_FOLDERS = {"anat", "fmap", "figures", "log", "logs", "code", "sourcedata", "atlases"}


def expand(paths: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Return the files that were named, and those inside the folders that were named."""
    named, inside = [], []
    for path in paths:
        matches = [path]
        if not os.path.lexists(path):
            matches = [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]  # noqa: PTH207
        if not matches:
            raise InputError(f"{path}: no such file or folder. Check the path.")
        for match in matches:
            if match.is_dir():
                inside += _walk(match)
            else:
                named.append(match)
    return list(dict.fromkeys(named)), list(dict.fromkeys(inside))


def _walk(top: Path) -> list[Path]:
    files, visited = [], set()
    for folder, folders, names in os.walk(top, followlinks=True, onerror=_refuse_folder):
        visited.add(Path(folder).resolve())
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith((".", "__"))
            and name not in _SKIPPED_FOLDERS
            and Path(folder, name).resolve() not in visited
        )
        files += [Path(folder, name) for name in sorted(names) if not name.startswith((".", "~$"))]
    return files


def _refuse_folder(error: OSError) -> None:
    raise InputError(
        f"{error.filename} cannot be listed ({error.strerror}). Check its permissions."
    )
