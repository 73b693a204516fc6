"""The options of `load_cohort`: their checks, their defaults, and where each applies."""

import difflib
import math
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.confounds import STRATEGIES
from neuroscd.files.messages import listing, option


@dataclass(frozen=True)
class Options:
    """Checked options. `given` names those that the user set."""

    id_column: str | None = None
    select: Any = None
    missing_values: tuple[str, ...] = ()
    keep_case: bool = False
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    atlas_labels: Any = None
    drop_nodes: tuple[str, ...] = ()

    pattern: str | None = None
    id_pattern: str | None = None
    task: tuple[str, ...] = ()
    space: str | None = None
    session: tuple[str, ...] = ()
    entities: Mapping[str, Any] = field(default_factory=dict)
    combine_sessions: bool = False

    variable: str | None = None
    kind: str | None = None
    orientation: str | None = None
    edge_order: str | None = None
    edge_diagonal: bool | None = None

    radius: float = 5.0
    confounds: tuple[str, ...] = ()
    denoise: str | None = None
    global_signal: bool = False
    confound_columns: tuple[str, ...] = ()
    censor_column: str | None = None
    fd_threshold: float | None = None
    dvars_threshold: float | None = None
    detrend: bool | None = None
    high_pass: float | None = None
    low_pass: float | None = None
    t_r: float | None = None
    connectivity: str = "correlation"

    max_mean_fd: float = 0.5
    min_volumes: int = 30
    dead: str = "both"
    max_dead_share: float = 0.05
    strict: bool = False
    cache: Any = True

    given: frozenset[str] = frozenset()

    def refuse(self, names: Iterable[str], source: str) -> None:
        """Stop if the user set an option that cannot act on this kind of source."""
        if useless := [option(name) for name in sorted(self.given.intersection(names))]:
            raise InputError(f"{listing(useless)} cannot apply to {source}. Leave it out.")

    def wanted_entities(self) -> dict[str, tuple[str, ...]]:
        """Return the allowed values of each BIDS entity that was chosen."""
        chosen = {"ses": self.session, "task": self.task, "space": self.space, **self.entities}
        return {key: _texts(values) for key, values in chosen.items() if values not in ((), None)}


NAMES = tuple(item.name for item in fields(Options) if item.name != "given")
TABLE = ("id_column", "missing_values", "keep_case", "sheet")
FILES = ("pattern", "id_pattern", "task", "space", "session", "entities", "combine_sessions")
ARRAYS = ("variable", "kind", "orientation", "edge_order", "edge_diagonal")
CONFOUNDS = (
    *("confounds", "denoise", "global_signal", "confound_columns", "censor_column"),
    *("fd_threshold", "dvars_threshold"),
)
SIGNALS = (*CONFOUNDS, "detrend", "high_pass", "low_pass", "t_r", "connectivity", "min_volumes")
# What decides the numbers, and so is fixed by a recipe. The rest only finds and reads files.
TREATMENT = (
    *(name for name in SIGNALS if name not in ("confounds", "t_r")),
    *("radius", "combine_sessions", "max_mean_fd", "dead", "max_dead_share"),
)
LOCATING = tuple(name for name in NAMES if name not in (*TREATMENT, "atlas_labels", "drop_nodes"))

CHOICES = {
    "decimal": (".", ","),
    "kind": ("matrices", "timeseries", "edges"),
    "orientation": ("time-by-regions", "regions-by-time"),
    "edge_order": ("nilearn", "r", "numpy", "scipy"),
    "denoise": (*STRATEGIES, "none"),
    "connectivity": ("correlation", "partial"),
    "dead": ("both", "subjects", "nodes", "keep"),
}
_LISTS = ("missing_values", "drop_nodes", "task", "session", "confounds", "confound_columns")
_FLAGS = ("keep_case", "combine_sessions", "edge_diagonal", "global_signal", "detrend", "strict")
_ABOVE_ZERO = ("fd_threshold", "dvars_threshold", "high_pass", "low_pass", "t_r", "max_mean_fd")
_RANGES = {
    **dict.fromkeys(_ABOVE_ZERO, (1e-9, math.inf, "a number above 0")),
    "t_r": (1e-3, 60, "a number of seconds, at most 60"),
    "radius": (0, 50, "a number of mm from 0 to 50"),
    "min_volumes": (3, 1e6, "a number from 3"),
    "max_dead_share": (0, 1, "a share from 0 to 1"),
}


def check_options(values: Mapping[str, Any], allowed: Collection[str] = NAMES) -> Options:
    """Return the options in their plain forms. None stands for an option's default."""
    checked = {}
    for name, value in values.items():
        if name not in allowed:
            if name in NAMES:
                raise InputError(f"{option(name)} is fixed by the recipe. Leave it out.")
            close = difflib.get_close_matches(name, allowed, 3)
            raise InputError(
                f"There is no option {name!r}. Choose from: {listing(close or allowed, 50)}."
            )
        if value is not None:
            checked[name] = _check(name, value)
    options = Options(**checked, given=frozenset(checked))
    if options.high_pass and options.low_pass and options.high_pass >= options.low_pass:
        raise InputError(
            f"{option('high_pass')} must be below {option('low_pass')}, as in 0.01 and 0.1 Hz."
        )
    if options.confound_columns and options.denoise:
        raise InputError(f"Give {option('denoise')} or {option('confound_columns')}, not both.")
    return options


def _check(name: str, value: Any) -> Any:
    def wrong(expected: str) -> InputError:
        return InputError(f"{option(name)} is {value!r}. Give {expected}.")

    if name in _LISTS:
        if isinstance(value, Mapping) or hasattr(value, "columns"):
            raise wrong("one value or a list")
        return _texts(value)
    if name in CHOICES:
        if not isinstance(value, str) or value.lower() not in CHOICES[name]:
            raise wrong(f"one of: {' '.join(map(repr, CHOICES[name]))}")
        return value.lower()
    if name in _FLAGS:
        if not isinstance(value, bool | np.bool_):
            raise wrong("True or False")
        return bool(value)
    if name in _RANGES:
        low, high, expected = _RANGES[name]
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not low <= float(value) <= high
        ):
            raise wrong(expected)
        if math.isinf(value) and name != "max_mean_fd":
            raise wrong("a finite number")
        return math.ceil(value) if name == "min_volumes" else float(value)
    if name == "entities" and not isinstance(value, Mapping):
        raise wrong("a dict such as {'seg': 'Gordon'}")
    if name == "cache" and not isinstance(value, bool | str | os.PathLike):
        raise wrong("a folder, or False")
    if name == "id_pattern":
        try:
            re.compile(value)
        except (re.error, TypeError) as error:
            raise wrong(f"a regular expression ({error})") from error
    return value if name in ("select", "entities", "cache", "atlas_labels") else str(value)


def _texts(value: Any) -> tuple[str, ...]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(str(item) for item in (value if several else [value]))
