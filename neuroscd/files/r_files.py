"""R's .rda and .rds files."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.files.contents import Contents
from neuroscd.files.limits import check_array
from neuroscd.files.messages import reading
from neuroscd.files.variables import choose_variable, flatten

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}


def read_r(path: Path, variable: str | None) -> Contents:
    """Read the data in an R file, with its dimnames."""
    import rdata

    with reading(path, "an R .rda or .rds file"), warnings.catch_warnings():
        # rdata warns of classes and encodings that do not touch the numbers.
        warnings.simplefilter("ignore")
        _check_size(path)
        if path.suffix.lower() == ".rds":
            content = {"data": rdata.read_rds(path)}
        else:
            content = rdata.read_rda(path)
        contents = choose_variable(flatten(_plain(content)), variable, path)
    contents.subjects_last = True
    return contents


def _check_size(path: Path) -> None:
    with path.open("rb") as stream:
        opener = _OPENERS.get(stream.read(2), open)
    size = 0
    with opener(path, "rb") as stream:
        while piece := stream.read(2**24):
            size += len(piece)
            # rdata holds the bytes, the parsed arrays and the converted ones at once.
            check_array([size], 3, path)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, pd.DataFrame):
        if value.shape[1] >= 3 and all(map(pd.api.types.is_numeric_dtype, value.dtypes)):
            numbers = value.to_numpy(dtype=float, na_value=np.nan)
            return Contents(numbers, _texts(value.index), _texts(value.columns))
        return {str(name): _plain(column) for name, column in value.items()}
    if isinstance(value, pd.Series | pd.Categorical):
        column = pd.Series(value)
        if pd.api.types.is_numeric_dtype(column.dtype):
            return column.to_numpy(dtype=float, na_value=np.nan)
        return np.array(["" if pd.isna(item) else str(item) for item in column])
    if hasattr(value, "dims"):
        return _from_dimnames(value)
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float), np.nan)
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array(["" if item is None else str(item) for item in value.ravel()])
    return value


def _from_dimnames(array: Any) -> Any:
    names = [_texts(array[dim].values) if dim in array.coords else None for dim in array.dims]
    values = np.asarray(array.values)
    if values.dtype.kind not in "biuf" or values.ndim not in (2, 3):
        return values
    if values.ndim == 2:
        return Contents(values, names[0], names[1])
    first = values.shape[0] != values.shape[1] == values.shape[2]
    if first or values.shape[0] == values.shape[1]:
        subjects, rows, columns = names if first else (names[2], names[0], names[1])
        return Contents(values, rows, columns, item_names=subjects)
    return Contents(values, names[0], names[1], item_names=names[2], subject_axis=2)


def _texts(labels: Any) -> list[str]:
    return [str(label) for label in labels]
