"""Nested dataclasses from JSON values and back, guided by their annotations."""

from dataclasses import field, fields, is_dataclass
from functools import cache
from math import isfinite, nan
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

_annotations = cache(get_type_hints)


def only_if_set() -> Any:
    """Return a field that is None by default, and then has no key in JSON."""
    return field(default=None, metadata={"only_if_set": True})


def from_plain(kind: Any, value: Any, strict: bool = False) -> Any:
    """Return a JSON value as this type. Keys without a field are an error if `strict`."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:
        first = next(option for option in arguments if option is not NoneType)
        return None if value is None else from_plain(first, value, strict)
    if origin is list and isinstance(value, list):
        return [from_plain(arguments[0], item, strict) for item in value]
    if origin is dict:
        return {key: from_plain(arguments[1], item, strict) for key, item in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        known = _annotations(kind)
        if strict and (unknown := value.keys() - known):
            raise TypeError(f"{kind.__name__} has no field for {sorted(unknown)}.")
        return kind(**{k: from_plain(known[k], v, strict) for k, v in value.items() if k in known})
    return nan if kind is float and value is None else value  # JSON has no NaN


def to_plain(value: Any) -> Any:
    """Return a record as JSON values."""
    if is_dataclass(value):
        return {
            part.name: to_plain(getattr(value, part.name))
            for part in fields(value)
            if not (part.metadata.get("only_if_set") and getattr(value, part.name) is None)
        }
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [to_plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
