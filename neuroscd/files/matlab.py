"""MATLAB files of every version, and the CONN toolbox's ROI-to-ROI results."""

from pathlib import Path
from typing import Any

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.limits import check_array
from neuroscd.files.messages import reading
from neuroscd.files.variables import choose_variable, flatten


def read_mat(path: Path, variable: str | None) -> Contents:
    """Read the data in a .mat file, with the axes that MATLAB shows."""
    import h5py

    with reading(path, "a MATLAB .mat file"):
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                content = _from_hdf5(file, path)
        else:
            content = _from_classic(path)
        variables = flatten(content)
        if variable in (None, "Z") and {"Z", "names", "names2"} <= set(variables):
            contents = _from_conn(variables, path)
        else:
            contents = choose_variable(variables, variable, path)
    contents.subjects_last = True
    return contents


def _from_classic(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    for _, shape, _ in whosmat(path):
        check_array(shape, 8, path)
    content = loadmat(path, simplify_cells=True)
    return {name: value for name, value in content.items() if not name.startswith("__")}


def _from_hdf5(node: Any, path: Path) -> Any:
    """Convert a node of a v7.3 file. HDF5 lists MATLAB's axes in reverse."""
    import h5py

    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return _from_sparse(node, path)
        own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
        return {key: _from_hdf5(node[key], path) for key in own if not key.startswith("#")}
    if node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs:
        return None
    check_array(node.shape, node.dtype.itemsize, path)
    values = np.asarray(node[()]).T
    if h5py.check_ref_dtype(node.dtype):
        if values.squeeze().ndim > 1:
            return None
        return [_from_hdf5(node.file[reference], path) for reference in values.ravel()]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        texts = [row.astype("<u2").tobytes().decode("utf-16-le") for row in np.atleast_2d(values)]
        return texts[0] if len(texts) == 1 else np.array(texts)
    return values


def _from_sparse(node: Any, path: Path) -> np.ndarray | None:
    from scipy.sparse import csc_array

    if "data" not in node:
        return None
    shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
    check_array(shape, 8, path)
    sparse = csc_array((node["data"][()], node["ir"][()], node["jc"][()]), shape=shape)
    sparse.check_format()
    return sparse.toarray()


def _from_conn(variables: dict[str, Any], path: Path) -> Contents:
    """Z is sources x targets (x subjects). The targets are the sources and often a few more."""
    sources = [str(name) for name in variables["names"]]
    targets = [str(name) for name in variables["names2"]]
    z = variables["Z"]
    if z.shape[:2] != (len(sources), len(targets)) or not set(sources) <= set(targets):
        raise InputError(
            f"{path}: CONN's Z does not hold every pair of its sources. "
            "Run an ROI-to-ROI analysis with all regions as sources."
        )
    columns = [targets.index(name) for name in sources]
    contents = Contents(z[:, columns], node_labels=sources, is_fisher_z=True)
    xyz = variables.get("xyz")
    if isinstance(xyz, list) and len(xyz) == len(targets):
        centres = [xyz[column] for column in columns]
        if all(centre.shape == (3,) and np.isfinite(centre).all() for centre in centres):
            contents.coords = np.array(centres, dtype=float)
    contents.notes.append("CONN's Z was read, for the regions that are both sources and targets.")
    return contents
