"""A table in any format: text, a workbook, or a file of R, MATLAB, SPSS, Stata or SAS."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.delimited import tidy_text
from neuroscd.files.matlab import mat_variables
from neuroscd.files.messages import listing, option, reading
from neuroscd.files.names import ENDINGS, split_ending
from neuroscd.files.r_files import read_r_table
from neuroscd.files.tables import read_table
from neuroscd.files.variables import Unreadable

# Each ending's program, and pyreadstat's reader.
_STATISTICS = {
    ".sav": ("an SPSS", "read_sav"),
    ".zsav": ("an SPSS", "read_sav"),
    ".por": ("an SPSS", "read_por"),
    ".dta": ("a Stata", "read_dta"),
    ".sas7bdat": ("a SAS", "read_sas7bdat"),
    ".xpt": ("a SAS", "read_xport"),
}


def read_any_table(
    path: Path, known: Collection[str] = (), encoding: str | None = None, sheet: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table of text, and notes on how it was read. `known` helps to find a header."""
    ending = split_ending(path.name)[1]
    family = "statistics" if ending in _STATISTICS else ENDINGS.get(ending, "text")
    if family in ("npy", "npz", "image", "cifti") or ending in (".parquet", ".feather", ".pkl"):
        raise InputError(f"{path} is no table that can be read. Save it as CSV, with a header.")
    if family not in ("r", "matlab", "statistics"):
        return read_table(path, known, encoding, sheet)
    if sheet is not None:
        raise InputError(f"{path} is not a workbook. Leave out {option('sheet')}.")
    if family == "r":
        table, notes = read_r_table(path, encoding)
    else:
        table, notes = _from_matlab(path) if family == "matlab" else _labelled(path, encoding)
    if table.empty:
        raise InputError(f"{path} has no rows. Check that it is the right file.")
    return table.map(_cell).astype(object), notes


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.15g}" if isinstance(value, float) else tidy_text(str(value))


def _labelled(path: Path, encoding: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Read codes as their labels. pyreadstat makes the declared codes for missing NaN."""
    import pyreadstat

    program, reader = _STATISTICS[path.suffix.lower()]
    coded = {"encoding": encoding} if encoding and reader != "read_por" else {}
    with reading(path, f"{program} file"), path.open("rb") as stream:
        table, about = getattr(pyreadstat, reader)(stream, **coded)
    named, partly = [], []
    for name, labels in about.variable_value_labels.items():
        values = set(table[name].dropna()) - {""}
        if values <= labels.keys() and len({labels[value] for value in values}) == len(values):
            if f"{name}_code" not in table:
                table[f"{name}_code"] = table[name]
            table[name] = table[name].map(labels)
            named.append(name)
        elif values & labels.keys():
            partly.append(name)
    notes = [f"{path.name}: the codes that it declares as missing were taken so."]
    if named:
        notes.append(f"Value labels were read for {listing(named)}; <name>_code has the codes.")
    if partly:
        notes.append(
            f"Not every value has a label of its own in {listing(partly)}; codes were read."
        )
    return table, notes


def _from_matlab(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """Take as columns the vectors, and the columns of tables, that have the commonest length."""
    columns: dict[str, np.ndarray] = {}
    for key, value in (variables := mat_variables(path)).items():
        name = key.rpartition("/")[2]
        if isinstance(value, Contents) and value.column_labels and np.ndim(value.values) == 2:
            columns |= value.vectors | dict(zip(value.column_labels, value.values.T, strict=True))
        elif isinstance(value, np.ndarray) and value.ndim == 1:
            columns[key if name in columns else name] = value
        elif isinstance(value, np.ndarray) and value.ndim == 2 and len(value) > value.shape[1]:
            columns |= {f"{name}_{k + 1}": column for k, column in enumerate(value.T)}
    unread = [name for name, value in variables.items() if isinstance(value, Unreadable)]
    lengths = Counter(map(len, columns.values())).most_common(2)
    if not columns or unread or (len(lengths) > 1 and lengths[0][1] == lengths[1][1]):
        why = f"{listing(unread)} cannot be read" if unread else "it has no vectors of one length"
        raise InputError(f"{path} is no table: {why}. In MATLAB, save it as CSV with writetable.")
    kept = {name: column for name, column in columns.items() if len(column) == lengths[0][0]}
    return pd.DataFrame(kept), [f"{path.name}: the variables {listing(kept)} are the columns."]
