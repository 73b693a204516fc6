"""Arrays that are already in memory, in the form that the file readers return."""

from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.block import Block
from neuroscd.files.limits import check_array


def memory_block(source: Any) -> Block:
    """Take an array or a DataFrame, a list of them, or a dict of them by ID."""
    if isinstance(source, dict):
        return Block([_one(item) for item in source.values()], item_names=[*map(str, source)])
    if isinstance(source, np.ndarray | pd.Series) and source.dtype == object and source.ndim == 1:
        source = list(source)
    if isinstance(source, list | tuple) and not isinstance(source[0], int | float):
        blocks = [_one(item) for item in source]
        nested = isinstance(source[0], list) and blocks[0].values.ndim == 1
        return _one(source) if nested else Block(blocks)
    return _one(source)


def _one(item: Any) -> Block:
    if hasattr(item, "affine"):
        raise InputError("Images in memory are not read. Save them, and give their paths.")
    if hasattr(item, "toarray"):
        check_array(item.shape, 8, "The sparse matrix")
        item = item.toarray()
    try:
        if isinstance(item, pd.DataFrame):
            return Block(item.to_numpy(float), [*map(str, item.index)], [*map(str, item.columns)])
        if np.ma.isMaskedArray(item):
            item = np.ma.filled(item.astype(float), np.nan)
        values = item if isinstance(item, np.memmap) else np.asarray(item)
    except (TypeError, ValueError) as error:
        raise InputError(f"The source is not an array of numbers ({error}).") from error
    if values.dtype.kind not in "biufc":
        raise InputError(
            f"A source cannot be a {type(item).__name__} of {values.dtype} values. "
            "Give a path, a list of paths, or numeric matrices or time series."
        )
    return Block(values)
