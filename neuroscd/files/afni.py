"""The text that AFNI's 3dNetCorr and 3dROIstats write."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.delimited import Grid
from neuroscd.files.limits import check_nodes
from neuroscd.files.messages import count, listing, option
from neuroscd.files.numerals import is_comment
from neuroscd.files.text_arrays import numbers_of, rectangle

_NETCC = re.compile(r"# ?(\d+) # Number of network ROI")
_SIGNALS = ("Mean", "NZMean", "Med", "NZMed")


def is_netcc(grid: Grid) -> bool:
    """Tell whether text begins as 3dNetCorr's and 3dTrackID's matrices do."""
    return bool(_NETCC.match(" ".join(grid.rows[0])))


def read_netcc(grid: Grid, path: Path, variable: str | None, decimal: str | None) -> Contents:
    """Read one of a .netcc file's matrices: CC, unless `variable` names another.

    After the header come a row of the regions' names (in newer files), a row of their numbers,
    and then each matrix under a comment with its name.
    """
    if not (stated := _NETCC.match(" ".join(grid.rows[0]))):
        raise InputError(
            f"{path} does not begin with '# Number of network ROIs', as 3dNetCorr's matrices do. "
            "If it is a plain matrix, give it the ending .txt."
        )
    n = int(stated[1])
    check_nodes(n, path)
    labels: list[list[str]] = []
    sections: dict[str, list[tuple[int, list[str]]]] = {}
    title = ""
    for line, row in zip(grid.lines, grid.rows, strict=True):
        cells = [cell for cell in row if cell]
        if cells and is_comment(cells[0]):
            if labels:
                title = " ".join(cells).lstrip("# ")
                sections[title] = []
        elif cells and len(cells) != n:
            raise InputError(
                f"{path}, line {line}: {count(len(cells), 'value')} for {n} regions. "
                "If the file is truncated, copy or write it again."
            )
        elif cells and title:
            sections[title].append((line, cells))
        elif cells:
            labels.append(cells)
    title = _choose(sections, variable, ("CC", "FZ"), path)
    if len(sections[title]) != n:
        raise InputError(
            f"{path} has {count(len(sections[title]), 'row')} of {title} for {n} regions. "
            "If the file is truncated, copy or write it again."
        )
    values = _numbers(sections[title], decimal, path)
    # Without a label table, the names are the numbers again, padded with zeros.
    names = labels[-1] if all(map(str.isdecimal, labels[0])) else labels[0]
    note = f"AFNI's matrix {title} was read."
    return Contents(
        values,
        labels[-1],
        labels[-1],
        names,
        labels_are_values=True,
        is_fisher_z=title == "FZ",
        notes=[note],
    )


def read_netts(grid: Grid, path: Path, decimal: str | None) -> Contents:
    """Read a line for each region, which -ts_label begins with the region's number."""
    _, rows, lines = rectangle(grid, path)
    lines, rows = [n for n, row in zip(lines, rows, strict=True) if any(row)], [*filter(any, rows)]
    first = [row[0] for row in rows]
    # The signals are written with exponents, so a whole number or a word is a label.
    named = numbers_of([[cell] for cell in first], decimal, path)[1].all()
    numbered = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    numbered = numbered and not all(cell.isdecimal() for row in rows for cell in row[1:3])
    start = int(bool(named or numbered))
    values = _numbers(list(zip(lines, (row[start:] for row in rows), strict=True)), decimal, path)
    return Contents(
        values, row_labels=first if start else None, labels_are_values=True, time_axis=1
    )


def is_roi_stats(grid: Grid) -> bool:
    """Tell whether text has the header of 3dROIstats, in any of its three forms."""
    return _roi_stats_header(grid) is not None


def _roi_stats_header(grid: Grid) -> int | None:
    for index, row in enumerate(grid.rows[:10]):
        cells = [cell.lstrip("# ") for cell in row]
        if cells[:2] == ["File", "Sub-brick"]:
            # -1Dformat puts the rest of the header on the next line.
            return index if any(cells[2:]) else min(index + 1, len(grid.rows) - 1)
        rest = [cell for cell in cells[1:4] if cell]
        if cells[0] == "name" and rest and rest[0].partition("_")[0] in _SIGNALS:
            return index
    return None


def read_roi_stats(grid: Grid, path: Path, variable: str | None, decimal: str | None) -> Contents:
    """Read a row for each volume: the regions' means, unless `variable` names another statistic."""
    start = _roi_stats_header(grid) or 0
    header = grid.rows[start]
    statistics = defaultdict(list)
    for index, heading in enumerate(header):
        statistic, _, region = heading.partition("_")
        if region:
            statistics[statistic].append((index, region))
    chosen = _choose(statistics, variable, _SIGNALS, path)
    volumes, scans = [], set()
    for line, row in zip(grid.lines[start + 1 :], grid.rows[start + 1 :], strict=True):
        if row == header or not any(row) or row[0].lstrip("# ") == "File":
            continue
        # -1DRformat joins the dataset's name and the volume's number.
        scan = re.sub(r"_\d+(\[.*\])?$", "", row[0]) if header[0] == "name" else row[0]
        if is_comment(row[0]) and not any(row[2:]):
            scans.update([scan] if any(row[1:]) else [])
            continue
        scans.update([scan] if scan else [])
        if len(row) != len(header):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells under a header of {len(header)}. "
                "If the file is truncated, copy or write it again."
            )
        volumes.append((line, [row[index] for index, _ in statistics[chosen]]))
    if len(scans) > 1:
        raise InputError(
            f"{path} holds the volumes of several datasets ({listing(sorted(scans), 3)}). "
            "Run 3dROIstats once for each scan."
        )
    if not volumes:
        raise InputError(f"{path} has a header but no volumes. Run 3dROIstats again.")
    return Contents(
        _numbers(volumes, decimal, path),
        column_labels=[region for _, region in statistics[chosen]],
        labels_are_values=True,
        time_axis=0,
        notes=[f"The {chosen} columns of 3dROIstats were read."],
    )


def _choose(found: Collection[str], wanted: str | None, usual: Sequence[str], path: Path) -> str:
    if not found:
        raise InputError(f"{path} ends after its header. Copy or write it again.")
    for name in [wanted] if wanted else usual:
        if name in found:
            return name
    if wanted is None and len(found) == 1:
        return next(iter(found))
    raise InputError(
        f"{path} holds no {wanted or usual[0]!r}. Choose with {option('variable')} from: "
        f"{listing(found, 20)}."
    )


def _numbers(rows: list[tuple[int, list[str]]], decimal: str | None, path: Path) -> np.ndarray:
    values, words = numbers_of([cells for _, cells in rows], decimal, path)
    if words.any():
        row, column = np.argwhere(words)[0]
        line, cells = rows[row]
        raise InputError(f"{path}, line {line}: {cells[column]!r} is not a number. Correct it.")
    return values
