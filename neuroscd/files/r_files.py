"""R's .rda and .rds files."""

import bz2
import gzip
import lzma
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.code_pages import decode
from neuroscd.files.contents import Contents
from neuroscd.files.frames import Frame, plain_vector
from neuroscd.files.limits import check_array
from neuroscd.files.messages import count, reading
from neuroscd.files.variables import Named, Unreadable, choose_variable, flatten, table_of
from neuroscd.runtime.catching import caught_warnings

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}


def read_r(path: Path, variable: str | None, encoding: str | None = None) -> Contents:
    """Read the data in an R file, with its dimnames."""
    objects, notes = _read_objects(path, encoding)
    contents = choose_variable(flatten(objects, path), variable, path)
    contents.notes += notes
    contents.subjects_last = True
    return contents


def read_r_table(path: Path, encoding: str | None = None) -> tuple[pd.DataFrame, list[str]]:
    """Return an R file's only data frame, and notes."""
    objects, notes = _read_objects(path, encoding)
    frames = [value for value in objects.values() if isinstance(value, Frame)]
    if len(frames) != 1:
        raise InputError(
            f"{path} holds {count(len(frames), 'plain data frame')}. Save the table alone."
        )
    table = pd.DataFrame({name: frames[0].column(k) for k, name in enumerate(frames[0].headings)})
    table.index += 1
    return table, notes


def _read_objects(path: Path, encoding: str | None) -> tuple[dict[str, Any], list[str]]:
    from rdata.conversion import DEFAULT_CLASS_MAP, convert
    from rdata.parser import parse_file

    classes = {
        **DEFAULT_CLASS_MAP,
        "data.frame": _data_frame,
        "integer64": lambda values, _: np.asarray(values, dtype=float).view(np.int64),
        "igraph": lambda *_: Unreadable("an igraph graph; save its adjacency matrix instead"),
        "ts": lambda values, _: values,
    }
    with reading(path, "an R .rda or .rds file"):
        is_sound, is_workspace = _inspect(path)
        try:
            # rdata warns of classes and endings that do not touch the numbers.
            with caught_warnings():
                parsed = parse_file(path)
            is_sound = True
            notes = _prepare(parsed, encoding, path)
            with caught_warnings():
                content = _plain(convert(parsed, classes, default_encoding="utf-8"))
        except Exception as error:
            if not is_sound or isinstance(error, InputError | MemoryError | OSError):
                raise
            raise InputError(
                f"{path} holds an R object that cannot be read ({error}). Save the data alone, "
                "as plain arrays, lists or data frames."
            ) from error
    return (content or {}) if is_workspace else {"data": content}, notes


def _inspect(path: Path) -> tuple[bool, bool]:
    """Tell whether a checksum vouches for an R file, and whether save() wrote it, not saveRDS()."""
    with path.open("rb") as stream:
        opener = _OPENERS.get(stream.read(2), open)
    with opener(path, "rb") as stream:
        size = len(head := stream.read(2))
        while piece := stream.read(2**24):
            size += len(piece)
            # rdata holds the bytes, the parsed arrays and the converted ones at once.
            check_array([size], 3, path)
    return opener is not open and head in (b"RD", b"X\n", b"A\n", b"B\n"), head == b"RD"


def _objects(root: Any) -> Iterator[Any]:
    from rdata.parser import RObject

    waiting, seen = [root], set()
    while waiting:
        item = waiting.pop()
        if isinstance(item, list | tuple):
            waiting += item
        elif isinstance(item, RObject) and id(item) not in seen:
            seen.add(id(item))
            yield item
            waiting += [item.value, item.attributes, item.tag]


def _attribute(item: Any, name: bytes) -> Any:
    link = item.attributes
    while link is not None and link.tag is not None:
        if (link.tag.referenced_object or link.tag).value.value == name:
            return link.value[0]
        link = link.value[1]
    return None


def _prepare(parsed: Any, encoding: str | None, path: Path) -> list[str]:
    """Change what R allows and rdata would lose or fail on. Return notes on the text's decoding."""
    from rdata.parser import CharFlags, RObjectType

    objects = list(_objects(parsed.object))
    unmarked = [
        item
        for item in objects
        if item.info.type is RObjectType.CHAR
        and not (item.value or b"").isascii()
        and not item.info.gp & (CharFlags.UTF8 | CharFlags.LATIN1)
    ]
    joined = b"\x01".join(item.value for item in unmarked)
    text, notes = decode(joined, encoding or parsed.extra.encoding, path) if joined else ("", [])
    for item, piece in zip(unmarked, text.split("\x01") if joined else [], strict=True):
        item.value = piece.encode()
    for item in objects:
        # rdata makes a dict of whatever has names, and so keeps only one of equal names.
        if (dimnames := _attribute(item, b"dimnames")) is not None:
            dimnames.attributes = None
        if item.info.type is RObjectType.VEC and (names := _attribute(item, b"names")) is not None:
            names.value = _made_unique(names.value)
    return notes


def _made_unique(names: list[Any]) -> list[Any]:
    """Number repeated names as R's make.unique does: a, a.1, a.2."""
    seen: Counter[bytes] = Counter()
    unique = []
    for name in names:
        text = name.value or b""
        unique.append(replace(name, value=b"%s.%d" % (text, seen[text]) if seen[text] else text))
        seen[text] += 1
    return unique


def _data_frame(columns: Any, attributes: Mapping[str, Any]) -> Any:
    """Unlike a pandas DataFrame, R's may have matrices and lists as columns."""
    names = attributes.get("row.names", np.empty(0))
    # R stores the automatic row names as NA and their number.
    row_names = None if np.ma.is_masked(names) else _texts(names)
    return table_of(_plain(columns or {}), row_names)


def _plain(value: Any) -> Any:
    from rdata.conversion import REnvironment

    if isinstance(value, REnvironment):
        return None
    if isinstance(value, SimpleNamespace):
        kind = "".join(getattr(value, "class", ["S4"])[:1])
        return Unreadable(f"an R object of class {kind}; save it with as.matrix() instead")
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if hasattr(value, "dims"):
        return _from_dimnames(value)
    if isinstance(value, pd.Categorical | np.ndarray):
        return plain_vector(value.ravel()).reshape(value.shape)
    return value


def _from_dimnames(array: Any) -> Any:
    names = [_texts(array[dim].values) if dim in array.coords else None for dim in array.dims]
    values = np.asarray(array.values)
    if values.ndim == 1 and names[0]:
        return Named(values, names[0])
    if values.dtype.kind not in "biuf" or values.ndim not in (2, 3):
        return values
    if values.ndim == 2:
        return Contents(values, names[0], names[1])
    first = values.shape[0] != values.shape[1] == values.shape[2]
    # With as many subjects as nodes, the two axes with the same names are the nodes'.
    first = first or (names[1] is not None and names[0] != names[1] == names[2])
    if first or values.shape[0] == values.shape[1]:
        subjects, rows, columns = names if first else (names[2], names[0], names[1])
        axis = (0 if first else 2) if rows is not None and rows == columns else None
        return Contents(values, rows, columns, item_names=subjects, subject_axis=axis)
    return Contents(values, names[0], names[1], item_names=names[2], subject_axis=2)


def _texts(labels: Any) -> list[str]:
    return [str(label) for label in plain_vector(labels)]
