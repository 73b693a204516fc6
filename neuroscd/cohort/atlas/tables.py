"""Tables with a row for each node, as people and tools save them."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import repeat
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from neuroscd.cohort.atlas.atlas import Atlas
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.files.delimited import tidy_text
from neuroscd.files.limits import check_nodes
from neuroscd.files.messages import listing
from neuroscd.files.node_tables import read_node_table
from neuroscd.files.numerals import (
    PLACEHOLDERS,
    decimal_marks,
    is_missing,
    label_key,
    parse_number,
)
from neuroscd.files.tables import column_key, find_column

_NUMBER = ("node", "number", "index", "roi", "id", "roi_id", "roi_label", "label", "value")
_NAME = (
    *("name", "roi_name", "region_name", "node_name", "label_name", "parcel_name", "label"),
    *("region", "node", "roi", "parcel", "names", "labels"),
)
_SYSTEM = ("system", "network", "networks", "network_label", "net_name", "community", "module")
_BACKGROUND = re.compile(
    r"|0|bg|(background|unknown|unlabell?ed|unassigned|undefined|medialwall|outside)\w*"
    r"|null|none|nan?|empty|clearlabel|no(label|region|roi)"
)
# Schaefer's parcels carry their network in their names.
_SCHAEFER = re.compile(
    r"(?:Schaefer2018_)?1?7Networks_[LR]H_([^_]+)_"
    r"|[LR]H_((?:Vis|SomMot|DorsAttn|SalVentAttn|Limbic|Cont|Default|TempPar)[^_]*)_"
)
_NO_SYSTEM = "Unassigned"
_X = re.compile(r"(|mni|coords?|centroid|cent(?:er|re)|cog|pos|position)x((?:mni|coord)?(?:mm)?)")
_TRIPLE = re.compile(r"[\[(]?\s*(-?[\d.]+)[,; ]+(-?[\d.]+)[,; ]+(-?[\d.]+)\s*[\])]?")


def read_nodes(path: Path, encoding: str | None) -> pd.DataFrame:
    """Return a file's table of nodes, as text."""
    headings = (*_NUMBER, *_NAME, *_SYSTEM, *"xyzas", "mni_x", "mni_y", "x_mni", "y_mni")
    headings += ("x_mm", "y_mm", "mni_x_mm", "mni_y_mm", "coord_x", "coord_y", "x_coord", "y_coord")
    return _without_remarks(read_node_table(path, headings, encoding), path)


def schaefer_network(name: str) -> str | None:
    """Return the network in the name of one of Schaefer's parcels."""
    found = _SCHAEFER.match(name)
    return found and (found[1] or found[2])


def _without_remarks(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Where the nodes have numbers or coordinates, a row without any is of units or a remark."""
    numeric = table.map(lambda text: parse_number(text.replace(",", ".")) is not None)
    counted = [find_column(table.columns, [name]) for name in (*_NUMBER, *_axes(table)[:1])]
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


def atlas_of_table(table: pd.DataFrame, name: str, values: Collection[int] = ()) -> Atlas:
    """Return the atlas that a table describes. `values` are those of its label image, if any."""
    table = table.rename(columns=str)
    check_nodes(len(table), f"The atlas {name}")
    numbers = next(filter(None, map(_whole_numbers, _texts(table, _NUMBER))), None)
    names = next((t for t in _texts(table, _NAME) if _are_names(t)), None)
    numbering: Literal["values", "from zero", "rows"] = "values" if numbers else "rows"
    if numbers and 0 in numbers:
        # Row 0 is the background, or else the first region of a table that counts from 0.
        at, covers = numbers.index(0), len(values) > 0 and set(values) <= set(numbers)
        if covers or (names and _BACKGROUND.fullmatch(column_key(names[at]))):
            return atlas_of_table(table.iloc[np.arange(len(table)) != at], name)
        numbers, numbering = [number + 1 for number in numbers], "from zero"
    elif not numbers and names and column_key(names[0]) == "background":
        return atlas_of_table(table.iloc[1:], name)
    coords = _coordinates(table, name)
    systems = next(iter(_texts(table, _SYSTEM)), None)
    networks = [*map(schaefer_network, names or ())]
    if systems is None and 2 * sum(map(bool, networks)) > len(networks):
        systems = [network or _NO_SYSTEM for network in networks]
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
        [
            text if text not in ("", "-") else str(number)
            for text, number in zip(names or repeat(""), numbers, strict=False)
        ],
        np.array(numbers),
        coords,
        None if systems is None else np.array(systems),
        colors,
        numbering=numbering,
    )


def _axes(table: pd.DataFrame) -> list[str]:
    """Return the headings that differ only in x, y and z, or else R, A and S."""
    keys = {column_key(heading): heading for heading in reversed(table.columns)}
    forms = [found.groups() for key in reversed(keys) if (found := _X.fullmatch(key))]
    forms.sort(key=lambda form: (any(form), "mni" not in "".join(form)))
    triples = [[f"{start}{axis}{end}" for axis in "xyz"] for start, end in forms]
    found_axes = [[keys[key] for key in triple if key in keys] for triple in triples]
    found_axes += [[keys[key] for key in "ras"]] if set("ras") <= set(keys) else []
    return max(found_axes, key=len, default=[])


def _coordinates(table: pd.DataFrame, name: str) -> np.ndarray | None:
    columns = _texts(table, _axes(table))
    if len(columns) == 2:
        raise InputError(f"The atlas {name} has only two of the columns x, y and z. Add the third.")
    if len(columns) < 3:
        _tell_unread_positions(table, name)
        return None
    mark = "," if "," in decimal_marks(text for column in columns for text in column) else "."
    coords = np.array([[parse_number(text, mark) for text in c] for c in columns], float).T
    if np.isnan(coords).any():
        row = int(np.isnan(coords).any(axis=1).argmax()) + 1
        raise InputError(f"The atlas {name} has no coordinates for node {row}. Fill them in.")
    return coords


def _tell_unread_positions(table: pd.DataFrame, name: str) -> None:
    texts = {heading: _texts(table, [heading])[0] for heading in table.columns}
    joined = [
        heading
        for heading, own in texts.items()
        if sum(bool(_TRIPLE.fullmatch(text)) and "-" in text for text in own) > len(own) / 5
    ]
    # Colours are whole numbers from 0 up, and some positions in a brain are not.
    apart = [
        heading
        for heading, own in texts.items()
        if all(
            parse_number(text) is not None or parse_number(text, ",") is not None for text in own
        )
        and (
            not all(map(str.isdecimal, own))
            or re.search(r"(^|[\W_])[xyz]($|[\W_])", heading.lower())
        )
    ]
    if likely := joined or (apart if len(apart) > 2 else []):
        warnings.warn(
            f"The atlas {name} may have coordinates in {listing(likely)}, which were not read. If "
            "they are MNI millimetres, put them in columns named x, y and z.",
            NeuroscdWarning,
            stacklevel=2,
        )
