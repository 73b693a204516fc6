"""Choose the data among the named variables of a MATLAB, R or NumPy file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.limits import check_array
from neuroscd.files.messages import listing, option, shape_text
from neuroscd.files.tables import column_key

_LABELS = re.compile(r"(roi|region|node|parcel)?(names?|labels?)|rois|regions|nodes|parcels")
_COORDS = re.compile(r"(roi|region|node|mni)?(coords?|coordinates|xyz|centers|centroids)")


def flatten(value: Any, name: str = "") -> dict[str, Any]:
    """Return the arrays, and the lists of arrays, by paths such as study/X."""
    if isinstance(value, Mapping):
        found = {}
        for key, item in value.items():
            found.update(flatten(item, f"{name}/{key}" if name else str(key)))
        return found
    if isinstance(value, Contents):
        return {name: value}
    if hasattr(value, "toarray"):
        check_array(value.shape, 8, f"The sparse matrix {name}")
        return {name: value.toarray()}
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.ravel()) if value.squeeze().ndim <= 1 else None
    if isinstance(value, list) and value:
        if all(isinstance(item, Mapping) for item in value):
            return flatten({key: [item.get(key) for item in value] for key in value[0]}, name)
        if all(isinstance(item, Contents) for item in value):
            return {name: value}
        value = [flatten(item, name)[name] if hasattr(item, "toarray") else item for item in value]
        if not all(isinstance(item, np.ndarray | np.generic | str | int | float) for item in value):
            return {}
        items = [np.squeeze(item) for item in value]
        if all(item.ndim == 0 for item in items):
            return {name: np.array([item.item() for item in items])}
        return {name: items} if all(item.dtype.kind in "biuf" for item in items) else {}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufcSU":
        return {name: np.squeeze(value.astype(str) if value.dtype.kind == "S" else value)}
    return {}


def choose_variable(variables: dict[str, Any], wanted: str | None, path: Path) -> Contents:
    """Return the variable asked for, or the only one that can be connectivity data."""
    shapes = {name: _shape(value) for name, value in variables.items()}
    if wanted is not None:
        # R writes study$X, and MATLAB study.X.
        dotted = {name: name.replace("/", ".") for name in shapes}
        asked = re.sub(r"[$/]", ".", wanted)
        names = [name for name in shapes if dotted[name] == asked] or [
            name
            for name in shapes
            if dotted[name].endswith(f".{asked}") or name.startswith(f"{wanted}/")
        ]
        names = [name for name in names if shapes[name]]
    else:
        data = [name for name in shapes if shapes[name] and not _COORDS.fullmatch(_leaf(name))]
        names = [name for name in data if len(shapes[name]) > 1 and min(shapes[name][-2:]) > 1]
        names = names or [name for name in data if shapes[name][0] >= 3]
    if len(names) > 1 and _one_a_subject(names, shapes):
        contents = _as_contents([variables[name] for name in names])
        if not all(re.fullmatch(r"arr_\d+", name) for name in names):
            contents.item_names = [name.rpartition("/")[2] for name in names]
    elif len(names) == 1:
        contents = _as_contents(variables[names[0]])
        if len(variables) > 1:
            contents.notes.append(f"The variable {names[0]!r} was read.")
    else:
        choices = [f"{name} ({shape_text(shape)})" for name, shape in shapes.items() if shape]
        if not choices:
            raise InputError(f"{path} holds no array of numbers. Give matrices or time series.")
        fault = f"no single variable {wanted!r}" if wanted else "several arrays"
        raise InputError(
            f"{path} holds {fault}. Choose with {option('variable')} from: {listing(choices, 20)}."
        )
    for name, value in variables.items():
        if name in names:
            continue
        value = value.values if isinstance(value, Contents) else value
        if not isinstance(value, np.ndarray):
            continue
        if _COORDS.fullmatch(_leaf(name)) and value.ndim == 2 and 3 in value.shape:
            contents.coords = np.array(value if value.shape[1] == 3 else value.T, dtype=float)
        elif value.ndim == 1:
            texts = [str(item).strip() for item in value] if value.dtype.kind == "U" else []
            if texts and _LABELS.fullmatch(_leaf(name)) and len(set(texts)) == len(texts):
                contents.node_labels = texts
            short = name.rpartition("/")[2]
            contents.vectors[name if short in contents.vectors else short] = value
    return contents


def _leaf(name: str) -> str:
    return column_key(name.rpartition("/")[2])


def _shape(value: Any) -> tuple[int, ...]:
    """Return the shape of numeric data, and nothing for anything else."""
    if isinstance(value, list):
        return (len(value), *_shape(value[0]))
    array = value.values if isinstance(value, Contents) else value
    return array.shape if array.dtype.kind in "biufc" else ()


def _one_a_subject(names: list[str], shapes: dict[str, tuple[int, ...]]) -> bool:
    """Tell whether the names differ only in their numbers, as sub01, sub02, ... do."""
    stems = {re.sub(r"\d+", "", name) for name in names}
    alike = all(len(shapes[name]) == len(shapes[names[0]]) <= 2 for name in names)
    return alike and len(names) > 2 and len(stems) == 1


def _as_contents(value: Any) -> Contents:
    if isinstance(value, list) and isinstance(value[0], Contents):
        # Each keeps its own labels, in case their orders differ.
        return Contents(value)
    return value if isinstance(value, Contents) else Contents(value)
