"""Arrays that are already in memory, in the form that the file readers return."""

from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.limits import check_array


def memory_contents(source: Any) -> Contents:
    """Take an array or a DataFrame, a list of them, or a dict of them by ID."""
    if isinstance(source, dict):
        return Contents([_one(item) for item in source.values()], item_names=[*map(str, source)])
    if isinstance(source, np.ndarray | pd.Series) and source.dtype == object and source.ndim == 1:
        source = list(source)
    if isinstance(source, list | tuple) and not isinstance(source[0], int | float):
        items = [_one(item) for item in source]
        nested = isinstance(source[0], list) and items[0].values.ndim == 1
        return _one(source) if nested else Contents(items)
    return _one(source)


def _one(item: Any) -> Contents:
    if hasattr(item, "affine"):
        raise InputError("Images in memory are not read. Save them, and give their paths.")
    if hasattr(item, "toarray"):
        check_array(item.shape, 8, "The sparse matrix")
        item = item.toarray()
    try:
        if isinstance(item, pd.DataFrame):
            return Contents(
                item.to_numpy(float), [*map(str, item.index)], [*map(str, item.columns)]
            )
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
    return Contents(values)
