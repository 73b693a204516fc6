"""Tables with a row for each volume: confounds, motion and outliers."""

import fnmatch
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.delimited import read_grid
from neuroscd.files.messages import listing
from neuroscd.files.numerals import decimal_marks, is_comment, is_missing, parse_number
from neuroscd.files.tables import find_column


def read_confounds(path: Path) -> pd.DataFrame:
    """Return a row a volume. Columns without a header are named 1, 2, ..."""
    cells = read_grid(path)
    rows = [row for row in cells.rows if not is_comment(row[0])]
    if not rows:
        raise InputError(f"{path} holds no confounds. Copy or write it again.")
    commas = decimal_marks(cell for row in rows[:3] for cell in row) == {","}
    decimal = "," if commas else "."
    counting = [str(number) for number in range(len(rows[0]))]
    if any(parse_number(cell, decimal) is None and not is_missing(cell) for cell in rows[0]) or (
        rows[0] == counting and len(counting) > 1
    ):
        header, rows = rows[0], rows[1:]
    else:
        header = [str(number + 1) for number in range(len(rows[0]))]
    for number, row in enumerate(rows, start=1):
        if len(row) != len(header):
            raise InputError(
                f"{path}, volume {number}: {len(row)} values for {len(header)} columns. "
                "If the file is truncated, copy it again."
            )
    # NIAK gives all its drift terms one name. Each is a confound of its own.
    names = [
        f"{name}.{earlier}" if name and (earlier := header[:position].count(name)) else name
        for position, name in enumerate(header)
    ]
    table = pd.DataFrame(rows, columns=names, dtype=object)
    table = table.loc[:, table.columns != ""]
    columns = {}
    for name, texts in table.items():
        try:
            columns[name] = np.array(texts.replace("n/a", "nan"), dtype=float)
        except ValueError:
            columns[name] = np.array([parse_number(text, decimal) for text in texts], dtype=float)
    return pd.DataFrame(columns)


def displacement(table: pd.DataFrame) -> np.ndarray | None:
    """Return the framewise displacement of each volume, if the table has it."""
    column = find_column(table.columns, ["framewise_displacement", "fd"])
    if column is None or table[column].isna().all():
        return None
    return table[column].to_numpy()


def choose_columns(table: pd.DataFrame, wanted: Sequence[str] | None, path: Path) -> pd.DataFrame:
    """Return the columns with these names or wildcards, or all of them."""
    names: list[str] = [] if wanted else list(table.columns)
    for pattern in wanted or ():
        matches = [name for name in table.columns if fnmatch.fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(
                f"{path} has no column {pattern!r}. Choose from: {listing(table.columns, 20)}."
            )
        names += matches
    chosen = table[list(dict.fromkeys(names))].copy()
    if len(chosen) > 1:
        # Derivatives have no value at the first volume; nilearn repeats the second.
        chosen.iloc[0] = chosen.iloc[0].fillna(chosen.iloc[1])
    return chosen
