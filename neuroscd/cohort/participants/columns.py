"""Turn the cells of a participants table into numbers, labels and missing values, aloud."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort.journal import Journal
from neuroscd.files.delimited import tidy_text
from neuroscd.files.messages import count, listing, option
from neuroscd.files.numerals import (
    PLACEHOLDERS,
    decimal_marks,
    is_missing,
    label_key,
    parse_number,
)
from neuroscd.options.loading import Options

Cells = list[str | None]

_SUSPICIOUS = (-99999, -9999, -999, -99, -9, -1, 99, 777, 888, 999, 9999, 99999)
_MOST_WORDS = 0.2


def clean_columns(
    table: pd.DataFrame, ids: list[str], options: Options, journal: Journal
) -> pd.DataFrame:
    """Return the table with numeric columns numeric, missing values NaN and labels unified."""
    codes = {tidy_text(code).casefold() for code in options.missing_values}
    numeric_codes = {parse_number(code) for code in codes} - {None}

    def cell(value: Any) -> str | None:
        text = "" if pd.isna(value) is True else tidy_text(str(value))
        coded = text.casefold() in codes or (numeric_codes and parse_number(text) in numeric_codes)
        return None if is_missing(text) or coded else text

    typed = {
        name: values.mask(values.isin(numeric_codes | {np.inf, -np.inf}))
        if values.dtype.kind in "iuf"
        else values
        for name, values in table.items()
        if values.dtype.kind in "iufbM"
    }
    texts = {name: list(map(cell, values)) for name, values in table.items() if name not in typed}
    _blank_status_rows(texts, ids, journal)
    marks = decimal_marks({text for cells in texts.values() for text in cells if text})
    columns = {}
    for name in table.columns:
        if name in typed:
            nullable = not isinstance(typed[name].dtype, np.dtype) and typed[name].dtype.kind != "M"
            columns[name] = typed[name].astype(float) if nullable else typed[name]
        elif (numbers := _as_numbers(name, texts[name], marks, options, journal)) is not None:
            numbers = numbers.mask(numbers.isin(numeric_codes))
            columns[name] = numbers
        else:
            labels = texts[name] if options.keep_case else _one_case(name, texts[name], journal)
            columns[name] = pd.Series([np.nan if text is None else text for text in labels])
    return pd.DataFrame(columns, index=table.index)


def _blank_status_rows(texts: dict[str, Cells], ids: list[str], journal: Journal) -> None:
    """A word such as Disenrolled across a row is a status, not an age and not a diagnosis."""

    def holds_numbers(cells: Cells, word: str) -> bool:
        others = [text for text in cells if text not in (None, word)]
        numbers = sum(_is_number(text) for text in others if text)
        return numbers > cells.count(word) and numbers >= (1 - _MOST_WORDS) * len(others)

    rows_of = defaultdict(list)
    for row, values in enumerate(zip(*texts.values(), strict=True)):
        filled = [value for value in values if value is not None]
        if len(filled) > 1 and len(set(filled)) == 1 and not _is_number(filled[0]):
            rows_of[filled[0]].append(row)
    for word, rows in rows_of.items():
        marked = [cells for cells in texts.values() if any(cells[row] for row in rows)]
        if word.casefold() != "none" and any(holds_numbers(cells, word) for cells in marked):
            for cells in marked:
                for row in rows:
                    cells[row] = None
            journal.warn(
                f"{word!r} fills {count(len(rows), 'row')} of the participants table "
                f"({listing(ids[row] for row in rows)}) and was taken as missing there."
            )


def _is_number(text: str) -> bool:
    return parse_number(text) is not None or parse_number(text, ",") is not None


def _as_numbers(
    name: str, cells: Cells, file_marks: set[str], options: Options, journal: Journal
) -> pd.Series | None:
    """Return the column as numbers, or None if it holds labels."""
    filled = [text for text in cells if text is not None and text not in PLACEHOLDERS]
    numeric = [text for text in filled if _is_number(text)]
    words = [text for text in filled if not _is_number(text)]
    if not numeric:
        return None if any(cells) else pd.Series(np.nan, index=range(len(cells)))
    few = len(words) <= max(1, _MOST_WORDS * len(filled)) and len(set(numeric)) > 2
    if words and (not few or any(word.casefold() == "none" for word in words)):
        if len(set(numeric)) > 2 and 2 * len(numeric) > len(filled):
            journal.warn(
                f"Column {name!r} was kept as text, since beside its numbers it holds "
                f"{listing(map(repr, dict.fromkeys(words)), 4)}. If these mean missing, name them "
                f"in {option('missing_values')}."
            )
        return None

    # 1,234 is read as the rest of the column, or else of the table, shows that it is meant.
    marks = {options.decimal} if options.decimal else decimal_marks(numeric) or file_marks
    if len(marks) != 1 and not any("," in text for text in numeric):
        marks = {"."}
    mark = min(marks, default=".")
    values = {text: parse_number(text, mark) for text in set(numeric)}
    if len(marks) != 1 or None in values.values():
        unclear = next((t for t in numeric if values[t] is None or "," in t), numeric[0])
        journal.warn(
            f"Column {name!r} was kept as text, since the decimal mark of {unclear!r} is unclear. "
            f"Use one mark throughout, and name it with {option('decimal')}."
        )
        return None
    if words:
        journal.warn(
            f"Column {name!r} holds numbers but for {listing(map(repr, dict.fromkeys(words)), 4)}, "
            f"taken as missing in {count(len(words), 'row')}."
        )
    if len(numeric) == len(cells) and all(text.lstrip("+-").isdecimal() for text in numeric):
        return pd.Series([int(text) for text in numeric])
    return pd.Series([values.get(text or "") for text in cells], dtype=float)


def _one_case(name: str, cells: Cells, journal: Journal) -> Cells:
    """Spell each label as most rows do."""
    spellings = defaultdict(list)
    for text, _ in Counter(text for text in cells if text is not None).most_common():
        spellings[label_key(text)].append(text)
    if merged := [" = ".join(forms) for forms in spellings.values() if len(forms) > 1]:
        journal.note(
            f"In column {name!r}, these spellings were taken as one: {listing(merged, 4)}. "
            f"{option('keep_case', True)} keeps them apart."
        )
    return [None if text is None else spellings[label_key(text)][0] for text in cells]


def suspicious_codes(table: pd.DataFrame) -> dict[str, list[int]]:
    """Return, by column, the usual codes for missing that lie far from the other values."""
    found = {}
    for name, column in table.items():
        if column.dtype.kind not in "iuf" or str(name).startswith("Unnamed: "):
            continue
        values = column.dropna().to_numpy(dtype=float)
        rest = values[~np.isin(values, _SUSPICIOUS)]
        codes = []
        for code in (code for code in _SUSPICIOUS if code in values):
            if len(rest) == 0:
                odd = code <= -999
            elif code == -1:
                odd = rest.min() > 2
            else:
                gap = max(rest.min() - code, code - rest.max())
                one_sided = code <= -99 and rest.min() >= 0
                odd = one_sided or gap > max(np.ptp(rest), abs(code) / 2)
            codes += [code] if odd else []
        if codes:
            found[str(name)] = codes
    return found
