"""A table of numbers and text, whichever format it came from."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.numerals import is_missing, parse_number
from neuroscd.files.tables import column_key

_COUNTERS = {
    *("time", "t", "tr", "volume", "vol", "frame", "index", "timepoint", "seconds", "sec"),
    *("unnamed0", "run", "session", "times", "timesec", "onset", "scan"),
}
_PEOPLE = re.compile(r"(src)?(participant|subject|subj|sub|patient|person)s?(ids?|labels?)?|e?ids?")


@dataclass
class Frame:
    """Columns under their headings. An empty heading is over the row names of R or pandas."""

    headings: list[str]
    # Rows x columns, with NaN for whatever is not a number.
    numbers: np.ndarray
    # Which columns hold any text.
    is_text: np.ndarray
    # A column as it is stored, so that 007 stays 007.
    column: Callable[[int], np.ndarray]
    row_names: list[str] | None = None

    def is_whole(self, index: int) -> bool:
        """Tell whether a column is nothing but whole numbers from zero up."""
        values = self.numbers[:, index]
        return bool(np.isfinite(values).all() and (values == np.abs(np.rint(values))).all())

    def check_numbers(self, columns: Sequence[int], name: object) -> None:
        """Refuse the first text in columns that must hold numbers."""
        for index in (index for index in columns if self.is_text[index]):
            texts = [text for text in self.column(index).tolist() if not is_missing(text)]
            words = (t for t in texts if parse_number(t) is None and parse_number(t, ",") is None)
            raise InputError(
                f"{name}, column {self.headings[index]}: {next(words, texts[0])!r} is not a "
                "number. Write a number or n/a there."
            )

    def is_row_names(self, index: int) -> bool:
        """Tell whether a column is only the row names that a library wrote out."""
        return names_rows(self.headings[index])


def names_rows(heading: str) -> bool:
    """Tell whether a heading is what pandas or R makes up for the rows' names."""
    return bool(re.fullmatch(r"|Unnamed: [\d.]+|\.\.\.\d+", heading))


def names_a_counter(heading: str) -> bool:
    """Tell whether a heading is one for time or for the rows' numbers."""
    return column_key(heading) in _COUNTERS


def names_people(heading: str) -> bool:
    """Tell whether a heading is a usual one for IDs."""
    return bool(_PEOPLE.fullmatch(column_key(heading)))


def counts_rows(labels: Sequence[str]) -> bool:
    """Tell whether labels are only the rows' numbers, from 0 or from 1."""
    return any(list(labels) == [str(k + start) for k in range(len(labels))] for start in (0, 1))


def plain_vector(values: Any) -> np.ndarray:
    """Return a column of any type as numbers, or else as text that is empty where it is missing."""
    if type(values) is np.ndarray and values.dtype.kind in "biufcU":
        return values
    if np.ma.isMaskedArray(values) and values.dtype.kind in "biuf":
        return np.ma.filled(values.astype(float), np.nan)
    if getattr(values, "dtype", np.dtype(object)).kind in "biuf":
        column = pd.Series(values)
        missing = column.hasnans
        return column.to_numpy(float, na_value=np.nan) if missing else np.array(column.tolist())
    return np.array([_text(item) for item in values], dtype=str)


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode("utf-8", "backslashreplace")
    return "" if pd.isna(item) is True else str(item)


def frame_of_columns(columns: Mapping[str, np.ndarray], row_names: list[str] | None) -> Frame:
    """Return the frame of plain vectors of one length."""
    vectors = list(columns.values())
    is_text = np.array([vector.dtype.kind == "U" for vector in vectors])
    numbers = np.full((len(vectors[0]), len(vectors)), np.nan)
    for index in np.flatnonzero(~is_text):
        numbers[:, index] = vectors[index]
    return Frame(list(columns), numbers, is_text, vectors.__getitem__, row_names)


def frame_of_pandas(table: pd.DataFrame) -> Frame:
    """Return the frame of a DataFrame. Text that spells numbers counts as numbers."""
    typed = np.array([dtype.kind in "biuf" for dtype in table.dtypes], dtype=bool)
    numbers, is_text = np.full(table.shape, np.nan), np.zeros(len(typed), dtype=bool)
    numbers[:, typed] = table.loc[:, typed].to_numpy(float, na_value=np.nan)
    for index in np.flatnonzero(~typed):
        try:
            numbers[:, index] = [
                float(text or "nan") for text in plain_vector(table.iloc[:, index])
            ]
        except ValueError:
            is_text[index] = True
    return Frame(
        [*map(str, table.columns)],
        numbers,
        is_text,
        lambda index: plain_vector(table.iloc[:, index]),
        [*map(str, table.index)],
    )
