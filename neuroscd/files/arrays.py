"""Send a file of matrices or time series to the reader of its format."""

from pathlib import Path

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.block import Block
from neuroscd.files.cells import read_cells
from neuroscd.files.cifti import read_cifti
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
) -> Block:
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
    block = read_text_array(path, encoding, decimal)
    if _UMCD in path.name:
        _add_umcd_regions(block, path)
    return block


def _add_umcd_regions(block: Block, path: Path) -> None:
    """The USC Multimodal Connectivity Database keeps positions and names in files of their own."""
    centres = path.with_name(path.name.replace(_UMCD, "region_xyz_centers"))
    if centres.is_file():
        block.coords = read_text_array(centres).values
        if block.coords.shape != (len(block.values), 3) or not np.isfinite(block.coords).all():
            raise InputError(
                f"{centres} does not give x, y and z for each of the {len(block.values)} regions "
                f"of {path.name}. Copy it again."
            )
    names = path.with_name(path.name.replace(_UMCD, "region_names_full"))
    if names.is_file() and block.coords is None:
        labels = [" ".join(row) for row in read_cells(names).rows]
        if len(set(labels)) == len(labels):
            block.node_labels = labels
