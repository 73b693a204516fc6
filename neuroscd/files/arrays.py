"""Send a file of matrices or time series to the reader of its format."""

from pathlib import Path

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.cifti import read_cifti
from neuroscd.files.contents import Contents
from neuroscd.files.delimited import read_grid
from neuroscd.files.matlab import read_mat
from neuroscd.files.messages import listing, option
from neuroscd.files.names import ENDINGS, split_ending
from neuroscd.files.numpy_files import read_npy, read_npz
from neuroscd.files.r_files import read_r
from neuroscd.files.text_arrays import read_text_array

_CONTAINERS = {"npz": read_npz, "matlab": read_mat, "r": read_r}
_UMCD = "connectivity_matrix"


def read_array(
    path: Path, variable: str | None = None, encoding: str | None = None, decimal: str | None = None
) -> Contents:
    """Read any supported file that is not a volume image."""
    family = ENDINGS.get(split_ending(path.name)[1])
    if family in _CONTAINERS:
        return _CONTAINERS[family](path, variable)
    if family not in ("text", "npy", "cifti"):
        known = [ending for ending in ENDINGS if not ending.endswith(".gz")]
        raise InputError(f"{path} has no ending that is read. Give one of: {listing(known, 30)}.")
    if variable is not None:
        raise InputError(f"{path} has no named variables. Leave out {option('variable')}.")
    if family == "npy":
        return read_npy(path)
    if family == "cifti":
        return read_cifti(path)
    contents = read_text_array(path, encoding, decimal)
    if _UMCD in path.name:
        _add_umcd_regions(contents, path)
    return contents


def _add_umcd_regions(contents: Contents, path: Path) -> None:
    """The USC Multimodal Connectivity Database keeps positions and names in files of their own."""
    centres = path.with_name(path.name.replace(_UMCD, "region_xyz_centers"))
    if centres.is_file():
        contents.coords = read_text_array(centres).values
        if (
            contents.coords.shape != (len(contents.values), 3)
            or not np.isfinite(contents.coords).all()
        ):
            raise InputError(
                f"{centres} does not give x, y and z for each of the {len(contents.values)} "
                f"regions of {path.name}. Copy it again."
            )
    names = path.with_name(path.name.replace(_UMCD, "region_names_full"))
    if names.is_file() and contents.coords is None:
        labels = [" ".join(row) for row in read_grid(names).rows]
        if len(set(labels)) == len(labels):
            contents.node_labels = labels
