"""MATLAB files of every version, and the CONN toolbox's ROI-to-ROI results.

SciPy and h5py read the plain variables, in files of any writer. mat-io decodes the objects that
they cannot: strings, tables, categoricals and dates. Without it these are named as unreadable.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.frames import plain_vector
from neuroscd.files.messages import reading
from neuroscd.files.variables import Unreadable, choose_variable, flatten, over_limit, table_of
from neuroscd.runtime.catching import caught_warnings

_CONN_SERIES = re.compile(r"ROI_Subject\d+_(Condition|Session)\d+")
_NO_REGION = re.compile(r"Gr[ae]y Matter|White Matter|CSF|realignment|scrubbing|Effect of |QC_")


class _Undecoded(Unreadable):
    """An object, for mat-io to try."""


def mat_variables(path: Path) -> dict[str, Any]:
    """Return the variables of a .mat file, with the axes that MATLAB shows."""
    import h5py

    with reading(path, "a MATLAB .mat file"):
        _refuse_text(path)
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                content = _from_hdf5(file, path)
        else:
            content = _from_classic(path)
        content |= _decode_objects(path, [name for name in content if _has_object(content[name])])
    return flatten(content, path)


def read_mat(path: Path, variable: str | None) -> Contents:
    """Read the data in a .mat file."""
    variables = mat_variables(path)
    is_conn = all(isinstance(variables.get(key), np.ndarray) for key in ("Z", "names", "names2"))
    if variable in (None, "Z") and is_conn:
        contents = _from_conn(variables, path)
    elif variable in (None, "data") and _CONN_SERIES.match(path.name) and "names" in variables:
        contents = _from_conn_series(variables, path)
    else:
        contents = choose_variable(variables, variable, path)
    contents.subjects_last = True
    return contents


def _refuse_text(path: Path) -> None:
    with path.open("rb") as stream:
        head = stream.read(256)
    if head.startswith((b"# Created by Octave", b"Octave-1-")):
        raise InputError(f"{path} is in Octave's own format. Save it with save('-v7', ...).")
    if not head.translate(None, b"0123456789+-.eE \t\r\nNaInf") or head.startswith(b"/Num"):
        raise InputError(
            f"{path} is text, as FSL and save -ascii write it. If it holds a matrix or a time "
            "series, give it the ending .txt."
        )


@cache
def _mat_io() -> Any:
    """Import mat-io, which would otherwise change how all of pandas stores text."""
    option = "future.infer_string"
    with caught_warnings(), pd.option_context(option, pd.get_option(option)):
        import matio

    return matio


def _from_classic(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    # SciPy can neither list nor name the objects in a file.
    try:
        listed = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    except TypeError:
        listed = dict(_list_one_by_one(path))
    content: dict[str, Any] = {
        name: over_limit(shape, 8, f"{path} ({name})") or _Undecoded(f"a MATLAB {kind}")
        for name, (shape, kind) in listed.items()
        if not name.startswith("__")
    }
    wanted = [name for name, value in content.items() if isinstance(value, _Undecoded)]
    loaded = loadmat(path, simplify_cells=True, variable_names=wanted)
    for name in wanted:
        value = _mark_objects(loaded.get(name, content[name]))
        content[name] = content[name] if isinstance(value, _Undecoded) else value
    return content


def _list_one_by_one(path: Path) -> Iterator[tuple[str, tuple[tuple[int, ...], str]]]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import varmats_from_mat

    with path.open("rb") as stream:
        parts = varmats_from_mat(stream)
    for name, part in parts:
        if not name:
            continue  # the objects' shared store
        try:
            yield name, whosmat(part)[0][1:]
        except TypeError:
            # An object begins with its own name, its system of classes and its class.
            loaded = loadmat(part)
            key, opaque = next(item for item in loaded.items() if not item[0].startswith("__"))
            words = [w.decode() if isinstance(w, bytes) else w for w in opaque[0].tolist()[:-1]]
            yield words[0] if key == "None" else key, ((), words[-1])


def _mark_objects(value: Any) -> Any:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque, mat_struct

    if isinstance(value, MatlabFunction):
        return None
    if isinstance(value, MatlabOpaque):
        return _Undecoded("a MATLAB object")
    if isinstance(value, mat_struct):
        value = {key: item for key, item in vars(value).items() if not key.startswith("_")}
    if isinstance(value, dict):
        return {key: _mark_objects(item) for key, item in value.items()}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and _is_row_of_cells(value)):
        return [_mark_objects(item) for item in (value if isinstance(value, list) else value.flat)]
    return value


def _is_row_of_cells(array: np.ndarray) -> bool:
    return array.dtype == object and array.squeeze().ndim <= 1


def _from_hdf5(node: Any, path: Path) -> Any:
    """Convert a node of a v7.3 file. HDF5 lists MATLAB's axes in reverse."""
    import h5py

    kind = node.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if kind == "function_handle":
        return None
    if "MATLAB_object_decode" in node.attrs:
        return _Undecoded(f"a MATLAB {kind}")
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            return _from_sparse(node)
        own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
        return {key: _from_hdf5(node[key], path) for key in own if not key.startswith("#")}
    if node.attrs.get("MATLAB_empty"):
        return None
    if large := over_limit(node.shape[::-1], node.dtype.itemsize, f"{path} ({node.name[1:]})"):
        return large
    values = np.asarray(node[()]).T
    if h5py.check_ref_dtype(node.dtype):
        if values.squeeze().ndim > 1:
            return np.empty(values.shape, dtype=object)
        return [_from_hdf5(node.file[reference], path) for reference in values.ravel()]
    if kind == "char":
        texts = [row.astype("<u2").tobytes().decode("utf-16-le") for row in np.atleast_2d(values)]
        return texts[0] if len(texts) == 1 else np.array(texts)
    return values


def _from_sparse(node: Any) -> Any:
    from scipy.sparse import csc_array

    shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
    if "data" not in node:
        return csc_array(shape)
    sparse = csc_array((node["data"][()], node["ir"][()], node["jc"][()]), shape=shape)
    sparse.check_format()
    return sparse


def _has_object(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_object, value.values() if isinstance(value, dict) else value))
    return isinstance(value, _Undecoded)


def _decode_objects(path: Path, names: list[str]) -> dict[str, Any]:
    """Return those of the variables that mat-io can decode. The others stay marked unreadable."""
    if not names or find_spec("matio") is None:
        return {}
    try:
        with caught_warnings():  # of what it leaves opaque, which is named as unreadable
            loaded = _mat_io().load_from_mat(path, variable_names=list(names))
        return {name: _plain(loaded[name]) for name in names}
    except (MemoryError, ImportError):
        raise
    except Exception:
        # The format of objects is undocumented, and the rest of the file has been read.
        alone = [_decode_objects(path, [name]) for name in names] if len(names) > 1 else []
        return {name: value for found in alone for name, value in found.items()}


def _plain(value: Any) -> Any:
    """Give what mat-io returns the forms that SciPy's simplified cells have."""
    if isinstance(value, pd.DataFrame):
        columns = {str(name): _plain(column.to_numpy()) for name, column in value.items()}
        columns = {name: np.atleast_1d(v) if np.isscalar(v) else v for name, v in columns.items()}
        named = value.index.dtype.kind in "OU"
        return table_of(columns, plain_vector(value.index).tolist() if named else None)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, pd.Categorical):
        labels = np.append(plain_vector(value.categories).astype(str), "")
        value = labels[value.codes]
    if not isinstance(value, np.ndarray):
        kind = getattr(value, "classname", None)
        return Unreadable(f"a MATLAB {kind}") if kind else value
    if value.dtype.names:
        records = [{key: _plain(item[key]) for key in value.dtype.names} for item in value.flat]
        return records[0] if len(records) == 1 else records
    if value.dtype == object:
        return [_plain(item) for item in value.flat] if _is_row_of_cells(value) else value
    if value.dtype.kind in "TMm":
        value = plain_vector(value.ravel()).reshape(value.shape)
    return value.item() if value.size == 1 else value


def _from_conn(variables: dict[str, Any], path: Path) -> Contents:
    """Z is sources x targets (x subjects). The targets are the sources and often a few more."""
    sources = [str(name) for name in variables["names"].flat]
    targets = [str(name) for name in variables["names2"].flat]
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


def _from_conn_series(variables: dict[str, Any], path: Path) -> Contents:
    """`data` has a cell for each region, tissue and covariate. Condition 0 is every volume."""
    names, data = [str(name) for name in variables["names"].flat], variables.get("data")
    if "_Condition000" not in path.name or not isinstance(data, list) or len(data) != len(names):
        raise InputError(
            f"{path} is not CONN's denoised series of all volumes. Give its ROI_Subject*_"
            "Condition000.mat files, or the resultsROI files of a first-level analysis."
        )
    regions = [
        k for k, name in enumerate(names) if data[k].ndim == 1 and not _NO_REGION.match(name)
    ]
    if not regions:
        raise InputError(f"{path} holds no region's series. Give CONN's resultsROI files.")
    return Contents(
        np.column_stack([data[k] for k in regions]),
        column_labels=[names[k] for k in regions],
        time_axis=0,
        notes=["CONN's denoised series were read, without its tissues and covariates."],
    )
