"""Tables with a row for each node, as people and tools save them."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd

from neuroscd.cohort.atlas.atlas import Atlas
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.files.delimited import read_bytes, read_grid, tidy_text
from neuroscd.files.limits import check_nodes
from neuroscd.files.messages import listing, reading
from neuroscd.files.names import is_r_file
from neuroscd.files.numerals import (
    PLACEHOLDERS,
    decimal_marks,
    is_comment,
    is_missing,
    label_key,
    parse_number,
)
from neuroscd.files.r_files import read_r_table
from neuroscd.files.tables import column_key, find_column, read_table
from neuroscd.runtime.catching import caught_warnings

_NUMBER = ("node", "number", "index", "roi", "id", "roi_id", "roi_label", "label", "value")
_NAME = ("name", "roi_name", "region_name", "node_name", "label", "region", "node", "roi", "parcel")
_SYSTEM = ("system", "network", "networks", "network_label", "net_name", "community", "module")
# Schaefer's parcels carry their network in their names.
_SCHAEFER = re.compile(r"(?:Schaefer2018_)?1?7Networks_[LR]H_([^_]+)_")
_NO_SYSTEM = "Unassigned"
_AXES = (
    *([form.format(axis) for axis in "xyz"] for form in ("{}", "mni_{}", "{}_mni", "{}_mm")),
    *([form.format(axis) for axis in "xyz"] for form in ("mni_{}_mm", "coord_{}", "{}_coord")),
    list("RAS"),
)


def read_node_table(path: Path, encoding: str | None) -> pd.DataFrame:
    """Return a table of nodes as text. `encoding` holds only for a file that is not UTF-8."""
    if is_r_file(path):
        return read_r_table(path, encoding)[0]
    with reading(path, "a table of nodes"):
        content = read_bytes(path)
    if content.decode("utf-8", "ignore").encode() == content and 0 not in content:
        encoding = None
    known = (*_NUMBER, *_NAME, *_SYSTEM, *(axes[0] for axes in _AXES))
    with caught_warnings() as caught:  # which read_table would give again
        grid = read_grid(path, encoding)
    rows = [row for row in grid.rows if any(row)]
    keys = set(map(column_key, known))
    heads = [row for row in rows[:30] if parse_number(row[0]) is None and row[0] != "#No."]
    if not any(column_key(cell) in keys for row in heads for cell in row):
        body = [row for row in rows if not is_comment(row[0])]
        if (table := _without_header(body, grid.delimiter)) is not None:
            for category, message in caught:
                warnings.warn(message, category, stacklevel=2)
            return table
    return _without_remarks(read_table(path, known, encoding)[0], path)


def _without_remarks(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Where the nodes have numbers or coordinates, a row without any is of units or a remark."""
    numeric = table.map(lambda text: parse_number(text.replace(",", ".")) is not None)
    counted = [find_column(table.columns, [name]) for name in (*_NUMBER, *(a[0] for a in _AXES))]
    remarks = ~numeric.any(axis=1)
    if not any(name and 2 * numeric[name].sum() > len(table) for name in counted):
        return table
    if remarks.any():
        warnings.warn(
            f"{path.name}: skipped line {listing(table.index[remarks])}, with no node's number or "
            "coordinates.",
            NeuroscdWarning,
            stacklevel=2,
        )
    return table[~remarks]


def _without_header(rows: list[list[str]], delimiter: str | None) -> pd.DataFrame | None:
    """Read the layouts that need no header: coordinates, names, and numbers with names."""
    if not rows:
        return None
    width = max(map(len, rows))
    table = pd.DataFrame([row + [""] * (width - len(row)) for row in rows])
    table = table.loc[:, (table != "").any()]
    if table.shape[1] == 3 and None not in map(parse_number, table.iloc[0]):
        return table.set_axis(list("xyz"), axis=1)
    first = table.iloc[:, 0].tolist()
    lines = [" ".join(row).strip() for row in rows]
    listed = table.shape[1] == 1 or (delimiter == " " and len(set(map(len, rows))) > 1)
    if listed and not any(map(parse_number, first)) and len(set(lines)) == len(lines):
        return pd.DataFrame({"name": lines})
    if table.shape[1] == 1 or not _whole_numbers(first):
        return None
    # A name may hold spaces. Numbers after it, such as FreeSurfer's colours, are not needed.
    words = [[cell for cell in row[1:] if cell and parse_number(cell) is None] for row in rows]
    if not all(words) or (delimiter != " " and max(map(len, words)) > 1):
        return None
    names = [" ".join(own) for own in words]
    if len(set(names)) < len(names) and delimiter == " ":
        names = [" ".join(row[1:]) for row in rows]
    return pd.DataFrame({"index": first, "name": names})


def is_numbered(table: pd.DataFrame) -> bool:
    """Tell whether a table gives its nodes' numbers."""
    return any(map(_whole_numbers, _texts(table.rename(columns=str), _NUMBER)))


def _one_spelling(systems: list[str]) -> list[str]:
    """Spell each system as most of its nodes do."""
    spelling: dict[str, str] = {}
    for text, _ in Counter(systems).most_common():
        spelling.setdefault(label_key(text), text)
    return [
        _NO_SYSTEM if is_missing(text) or text in PLACEHOLDERS else spelling[label_key(text)]
        for text in systems
    ]


def _texts(table: pd.DataFrame, wanted: Sequence[str]) -> list[list[str]]:
    """Return as text each column that has one of these names, the most wanted first."""
    columns = [find_column(table.columns, [name]) for name in wanted]
    return [
        ["" if pd.isna(value) else tidy_text(str(value)) for value in table[column]]
        for column in columns
        if column is not None
    ]


def _whole_numbers(texts: list[str]) -> list[int] | None:
    values = [parse_number(text) for text in texts]
    whole = [int(value) for value in values if value is not None and value == int(value)]
    return whole if len(set(whole)) == len(texts) else None


def _are_names(texts: list[str]) -> bool:
    filled = [text for text in texts if text]
    return 2 * len(filled) > len(texts) and not _whole_numbers(filled)


def atlas_of_table(table: pd.DataFrame, name: str, of_image: bool = False) -> Atlas:
    """Return the atlas that a table describes. For a label image, 0 is the background."""
    table = table.rename(columns=str)
    check_nodes(len(table), f"The atlas {name}")
    numbers = next(filter(None, map(_whole_numbers, _texts(table, _NUMBER))), None)
    names = next((t for t in _texts(table, _NAME) if _are_names(t)), None)
    if numbers is not None and 0 in numbers:
        at = numbers.index(0)
        if of_image or (names and names[at].casefold() in ("background", "unknown")):
            return atlas_of_table(table.iloc[np.arange(len(table)) != at], name, of_image)
        numbers = [number + 1 for number in numbers]
    coords = _coordinates(table, name)
    systems = next(iter(_texts(table, _SYSTEM)), None)
    networks = [_SCHAEFER.match(text) for text in names or ()]
    if systems is None and 2 * sum(map(bool, networks)) > len(networks):
        systems = [found[1] if found else _NO_SYSTEM for found in networks]
    if coords is None and systems is None and names is None:
        raise InputError(
            f"The atlas {name} has the columns {listing(table.columns)}. "
            "It needs a header with x, y and z, or system, or name."
        )
    colors: dict[str, str] = {}
    if systems is not None:
        systems = _one_spelling(systems)
        for hues in _texts(table, ("color", "colour"))[:1]:
            # Colours that differ within a system belong to the nodes, and say nothing of systems.
            if all(hues) and len(set(zip(systems, hues, strict=True))) == len(set(systems)):
                colors = dict(zip(systems, hues, strict=True))
    numbers = numbers or list(range(1, len(table) + 1))
    return Atlas(
        name,
        [text or str(number) for text, number in zip(names or repeat(""), numbers, strict=False)],
        np.array(numbers),
        coords,
        None if systems is None else np.array(systems),
        colors,
    )


def _coordinates(table: pd.DataFrame, name: str) -> np.ndarray | None:
    for axes in _AXES:
        columns = _texts(table, axes)
        if len(columns) < 3:
            continue
        mark = "," if "," in decimal_marks(text for column in columns for text in column) else "."
        coords = np.array([[parse_number(text, mark) for text in c] for c in columns], float).T
        if np.isnan(coords).any():
            row = int(np.isnan(coords).any(axis=1).argmax()) + 1
            raise InputError(f"The atlas {name} has no coordinates for node {row}. Fill them in.")
        return coords
    if len(_texts(table, _AXES[0])) == 2:
        raise InputError(f"The atlas {name} has only two of the columns x, y and z. Add the third.")
    return None
