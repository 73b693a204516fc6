"""Tables with a header: participants, atlases, confounds."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.delimited import read_grid
from neuroscd.files.numerals import parse_number


def column_key(name: object) -> str:
    """Return a column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def find_column(columns: Iterable[str], wanted: Iterable[str]) -> str | None:
    """Return the column that has the first of the wanted names, however it is spelled."""
    columns = list(columns)
    for name in wanted:
        if name in columns:
            return name
        for column in columns:
            if column_key(column) == column_key(name):
                return column
    return None


def read_table(
    path: Path,
    known: Collection[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table of text indexed by line number, and notes on how it was read.

    A row that holds one of the `known` column names is preferred as the header.
    """
    cells = read_grid(path, encoding, sheet)
    notes = cells.notes
    rows = {line: row for line, row in zip(cells.lines, cells.rows, strict=True) if any(row)}
    if not rows:
        raise InputError(f"{path} is empty. Copy or write it again.")
    start = _find_header(rows, {column_key(name) for name in known})
    header = rows[start]
    if above := [line for line in rows if line < start]:
        notes.append(f"{path.name}: the header is on line {start}; {len(above)} above it skipped.")
    body = {line: row for line, row in rows.items() if line > start and row != header}
    # A remark is one filled cell that begins with a hash or, at the end, is a phrase.
    if sum(map(bool, header)) > 1:
        remarks = [line for line, row in body.items() if row[0][:1] == "#" and not any(row[1:])]
        for line in reversed(body):
            if any(body[line][1:]) or body[line][0].count(" ") < 2:
                break
            remarks.append(line)
        for line in sorted(set(remarks)):
            notes.append(f"{path.name}: line {line} is a remark ({body.pop(line)[0]!r}); skipped.")
    if not body:
        raise InputError(f"{path} has a header but no rows. Check that it is the right file.")
    if header[0] == "#" and all(len(row) == len(header) - 1 for row in body.values()):
        header = header[1:]
    if all(len(row) == len(header) + 1 for row in body.values()) and any(
        row[-1] for row in body.values()
    ):
        header = ["", *header]  # R writes row names without a heading.
        if len({row[0] for row in body.values()}) < len(body) or cells.delimiter == ",":
            raise InputError(
                f"{path}: every row has one cell more than the header. Name every column, "
                "and put quotation marks around values that hold the delimiter."
            )
    for line, row in body.items():
        short = len(row) < len(header) and cells.delimiter == " "
        if any(row[len(header) :]) or short:
            raise InputError(
                f"{path}, line {line}: {len(row)} cells under a header of {len(header)}. "
                "Put quotation marks around values that hold the delimiter, and fill empty cells."
            )
    width = len(header)
    padded = [(row + [""] * width)[:width] for row in body.values()]
    table = pd.DataFrame(padded, index=list(body), dtype=object)
    return _name_columns(table, header, path), notes


def _find_header(rows: dict[int, list[str]], known: set[str]) -> int:
    filled = {line: sum(map(bool, row)) for line, row in list(rows.items())[:200]}
    usual = sorted(filled.values())[len(filled) // 2]
    wide = [line for line, number in filled.items() if 2 * number > usual][:30]
    for line in wide:
        if any(column_key(cell) in known for cell in rows[line] if cell):
            return line
    full = [line for line in wide if not rows[line][0].startswith("# ")]
    return (full or wide)[0]


def _name_columns(table: pd.DataFrame, header: list[str], path: Path) -> pd.DataFrame:
    if all(parse_number(name) is not None for name in header if name):
        raise InputError(f"{path} has no header. Add a first row that names the columns.")
    columns: dict[str, pd.Series] = {}
    for position, name in enumerate(header):
        values = table[position]
        name = name.lstrip("# ") if position == 0 else name
        if not name and not any(values):
            continue
        if not name:
            name = f"Unnamed: {position}"
            name += " (first)" if name in header else ""
        if name in columns and not columns[name].equals(values):
            raise InputError(f"{path} has two different columns named {name!r}. Rename one.")
        columns[name] = values
    return pd.DataFrame(columns)
