"""Matrices and time series in text, with or without labels."""

import re
from collections import Counter
from itertools import compress
from pathlib import Path

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents, is_symmetric
from neuroscd.files.delimited import Grid, read_grid
from neuroscd.files.frames import Frame, names_a_counter, names_rows
from neuroscd.files.messages import count, option
from neuroscd.files.numerals import decimal_marks, is_comment, is_missing, parse_number
from neuroscd.files.wide_tables import as_tall_table, as_wide_table

_CONFOUND_NAMES = {"framewise_displacement", "trans_x", "std_dvars", "motion_tx"}


def read_text_array(
    path: Path, encoding: str | None = None, decimal: str | None = None
) -> Contents:
    """Read a file of plain numbers, with or without labels."""
    grid = read_grid(path, encoding)
    contents = array_of(grid, path, decimal)
    contents.notes += grid.notes
    return contents


def array_of(cells: Grid, path: Path, decimal: str | None) -> Contents:
    """Read a grid of numbers, and take its header and first column as labels if they are."""
    header, rows, lines = rectangle(cells, path)
    values, words = numbers_of(rows, decimal, path)
    if words[1:].all() and words.any():
        raise InputError(f"{path} holds text, not numbers. Give a matrix or a time series.")

    if header is None and len(rows) > 1 and _heads(values, words):
        header, rows, lines, values, words = rows[0], rows[1:], lines[1:], values[1:], words[1:]
    if header and _CONFOUND_NAMES & set(header):
        raise InputError(
            f"{path} is a table of confounds, not of regions. Give the scan as the source, "
            f"and this file as {option('confounds')}."
        )
    if header and (wide := as_wide_table(_frame(header, rows, values, words), path)):
        return wide
    row_labels, heading = None, ""
    # C-PAC heads each column with a hash and the region's value in the label image.
    hashed = header is not None and all(re.fullmatch(r"#\d+", cell) for cell in header)
    # A table that was saved, read and saved again has the rows' names more than once.
    while values.shape[1] > 1 and (
        _leads(values, words, header) if row_labels is None else header and names_rows(header[0])
    ):
        row_labels, heading = [row[0] for row in rows], header[0].lstrip("# ") if header else ""
        header, rows = header and header[1:], [row[1:] for row in rows]
        values, words = values[:, 1:], words[:, 1:]
    if words.any():
        row, column = np.argwhere(words)[0]
        hint = "Write a number or n/a there."
        if words.all(axis=0).any():
            hint = f"Remove that column or, for a participants table, use {option('participants')}."
        raise InputError(
            f"{path}, line {lines[row]}: {rows[row][column]!r} is not a number. {hint}"
        )

    # Rows of nothing but delimiters are spacing, unless they are a matrix's dead regions.
    filled = np.array([any(row) for row in rows])
    if row_labels is not None:
        filled |= np.array([bool(label) for label in row_labels])
        values, row_labels = values[filled], list(compress(row_labels, filled))
    elif filled.any() and not filled.all() and values.shape[0] != values.shape[1]:
        square = filled.sum() == values.shape[1]
        values = values[filled] if square else values[: np.flatnonzero(filled)[-1] + 1]
    stated = path.suffix.lower() == ".1d" or re.search(r"time_?series", path.name, re.IGNORECASE)
    contents = Contents(
        values,
        row_labels=row_labels,
        column_labels=header and [label.lstrip("# ") for label in header],
        labels_are_values=hashed,
        time_custom="strong" if stated else "weak",
    )
    if not (names_rows(heading) or names_a_counter(heading)):
        contents.vectors[heading] = np.array(row_labels)
    return as_tall_table(contents, path) or contents


def _frame(
    header: list[str], rows: list[list[str]], values: np.ndarray, words: np.ndarray
) -> Frame:
    filled = [any(row) for row in rows]

    def column(index: int) -> np.ndarray:
        cells = (row[index] for row in compress(rows, filled))
        return np.array(["" if is_missing(cell) else cell for cell in cells])

    numbers = values if all(filled) else values[filled]
    return Frame(
        [cell.lstrip("# ") for cell in header], numbers, np.asarray(words.any(axis=0)), column
    )


def rectangle(cells: Grid, path: Path) -> tuple[list[str] | None, list[list[str]], list[int]]:
    """Return the header if only its form shows it, and the rows below any title."""
    numbered = list(zip(cells.lines, cells.rows, strict=True))
    body = [(line, row) for line, row in numbered if not is_comment(row[0])]
    if not any(any(row) for _, row in body):
        raise InputError(f"{path} holds no numbers. Give a matrix or a time series.")
    width = Counter(len(row) for _, row in reversed(body)).most_common(1)[0][0]

    def is_title(row: list[str]) -> bool:
        texts = [cell for cell in row if cell]
        prose = (parse_number(cell) is None and not is_missing(cell) for cell in texts)
        return 2 * len(texts) <= width and any(prose)

    titles = [index for index, (_, row) in enumerate(body[:10]) if is_title(row)]
    if titles and not any(any(row) and not is_title(row) for _, row in body[: titles[-1]]):
        cells.notes.append(f"The text above the numbers was skipped, as in {path.name}.")
        body = body[titles[-1] + 1 :]
    while body and not any(body[0][1]) and len(body) != width:
        body = body[1:]
    if not body:
        raise InputError(f"{path} holds no numbers. Give a matrix or a time series.")

    header = None
    if len(body) > 1 and len(body[0][1]) == width - 1 and all(body[0][1]):
        # R names no corner. Nor does a header lack the delimiter that ends the other rows.
        ended = not any(row[-1] for _, row in body[1:])
        first = [*body[0][1], ""] if ended else ["", *body[0][1]]
        body[0] = (body[0][0], first)
    elif comments := [row for line, row in numbered if line < body[0][0] and is_comment(row[0])]:
        last = comments[-1][1:] if comments[-1][0] == "#" else comments[-1]
        header = last if len(last) == width else None
    for line, row in body:
        if len(row) != width and any(row):
            raise InputError(
                f"{path}, line {line}: {count(len(row), 'value')} where other lines have {width}. "
                "If the file is truncated, copy or write it again."
            )
    lines = [line for line, _ in body]
    rows = [row if len(row) == width else [""] * width for _, row in body]
    used = [c for c in range(width) if (header and header[c]) or any(row[c] for row in rows)]
    if len(used) < width and (len(rows) != width or all(any(row) for row in rows)):
        inner = slice(used[0], used[-1] + 1)
        header, rows = header and header[inner], [row[inner] for row in rows]
    return header, rows, lines


def numbers_of(
    rows: list[list[str]], decimal: str | None, path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells' values, and a mask of those that are words."""
    values = np.full((len(rows), len(rows[0])), np.nan)
    words = np.zeros(values.shape, dtype=bool)
    if decimal is None:
        decimal = "."
        if any("," in "".join(row) for row in rows):
            marks = decimal_marks(cell for row in rows for cell in row)
            commas = any("," in cell and parse_number(cell, ",") for row in rows for cell in row)
            if commas and len(marks) != 1:
                raise InputError(
                    f"{path}: commas could mark decimals or thousands. Give {option('decimal')}."
                )
            decimal = "," if marks == {","} else "."
    for index, row in enumerate(rows):
        for start in (0, 1) if decimal == "." else ():
            # float() would read the label 1_2 as twelve.
            if "_" in "".join(row[start:]):
                continue
            try:
                values[index, start:] = row[start:]
            except ValueError:
                continue
            row = row[:start]
            break
        for column, cell in enumerate(row):
            number = parse_number(cell, decimal)
            if cell.lstrip("+-").casefold() in ("inf", "infinity"):
                number = -np.inf if cell[0] == "-" else np.inf
            values[index, column] = np.nan if number is None else number
            words[index, column] = number is None and not is_missing(cell)
    return values, words


def _are_labels(line: np.ndarray, rest: np.ndarray) -> bool:
    """Tell whether a line of numbers labels the rest: distinct whole numbers, unlike the data."""
    if len(line) < 3 or not np.isfinite(line).all() or line.min() < 0:
        return False
    if (line != np.rint(line)).any() or len(np.unique(line)) < len(line):
        return False
    finite = rest[np.isfinite(rest) & (rest != 0)]
    counting = line[0] <= 1 and (np.diff(line) == 1).all()
    return bool(counting or (finite != np.rint(finite)).sum() > finite.size / 2)


def _heads(values: np.ndarray, words: np.ndarray) -> bool:
    """Tell whether the first row is a header."""
    if values.shape[1] == 1:
        return bool(words[0, 0] or (values[0, 0] == 0 and _one_over_edges(len(values))))
    if 2 * words[0, 1:].sum() >= values.shape[1] - 1:
        return True
    if _are_labels(values[0], values[1:]) or _are_labels(values[0, 1:], values[1:, 1:]):
        return True
    # Numbered edges, beside columns such as an ID and an age.
    numbered = np.isfinite(values[0])
    if words[0].any() and _are_labels(values[0, numbered], values[1:, numbered]):
        return True
    # Whole-number labels on a matrix of counts.
    if len(values) == values.shape[1] + 1:
        return is_symmetric(values[1:])
    return _mirrored_labels(values)


def _one_over_edges(length: int) -> bool:
    """pandas heads an unnamed column with 0, which makes a vector of edges one too long."""
    return length > 3 and np.sqrt(8 * (length - 1) + 1) % 1 == 0


def _mirrored_labels(values: np.ndarray) -> bool:
    """An empty corner beside rising whole numbers, over a diagonal that is not empty."""
    labels = values[0, 1:]
    rising = (
        np.isnan(values[0, 0])
        and (labels == np.rint(labels)).all()
        and (labels[1:] > labels[:-1]).all()
    )
    return bool(rising and is_symmetric(values) and np.isfinite(np.diag(values)[1:]).any())


def _leads(values: np.ndarray, words: np.ndarray, header: list[str] | None) -> bool:
    """Tell whether the first column holds labels, or counts the volumes."""
    first = values[:, 0]
    if 2 * words[:, 0].sum() > len(words) or (header is not None and not header[0]):
        return True
    if values.shape[1] == len(values) + 1 and is_symmetric(values[:, 1:]):
        return True
    if is_symmetric(values) or not np.isfinite(first).all():
        return False
    steps = np.diff(first)
    if len(steps) > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02):
        return True
    named = header is not None and names_a_counter(header[0])
    return bool(named and (steps > 0).all()) or _are_labels(first, values[:, 1:])
