"""The command-line form of the options of `load_cohort` and `load_like`."""

import argparse
from collections.abc import Collection
from typing import Any

from neuroscd.options.loading import ARGUMENTS, LOCATING, SPECS, Spec, flag

_SECTIONS = {
    "table": "participants",
    "nodes": "nodes",
    "files": "finding files",
    "arrays": "reading arrays (needed only where the data do not show it)",
    "confounds": "confounds",
    "signals": "signals and connectivity",
    "exclusions": "exclusions and cache",
}
_ALL = ARGUMENTS | SPECS
_USUAL = ("participants", "atlas")
# A model's recipe fixes the others.
_PREDICT = ("participants", *LOCATING)


def add_input_options(parser: argparse.ArgumentParser, usual: Any = None) -> None:
    """Add the options of `load_cohort`: the table and the atlas to the `usual` group, if given."""
    first = () if usual is None else _USUAL
    for name in first:
        _add_one(usual, name)
    _add(parser, [name for name in _ALL if name not in first])


def input_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `load_cohort` that the user gave."""
    return _given(args, _ALL)


def add_predict_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `load_like`, which only find and read files."""
    _add(parser, _PREDICT)


def predict_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `load_like` that the user gave."""
    return _given(args, _PREDICT)


def _add(parser: argparse.ArgumentParser, names: Collection[str]) -> None:
    for subject, title in _SECTIONS.items():
        chosen = [name for name in names if _ALL[name].subject == subject]
        group = parser.add_argument_group(title) if chosen else parser
        for name in chosen:
            _add_one(group, name)


def _add_one(group: Any, name: str) -> None:
    spec = _ALL[name]
    group.add_argument(flag(name), dest=name, default=None, help=spec.help, **_parsing(name, spec))
    if name == "cache":
        group.add_argument(
            "--no-cache", dest=name, action="store_false", default=None, help="keep nothing"
        )


def _parsing(name: str, spec: Spec) -> dict[str, Any]:
    if spec.form in ("flag", "switch"):
        return {"action": "store_true" if spec.form == "flag" else argparse.BooleanOptionalAction}
    types: dict[str, Any] = {"number": float, "count": int, "entities": _entity}
    settings = {"metavar": spec.metavar, "type": types.get(spec.form)}
    if spec.form in ("list", "entities") or name == "select":
        settings |= {"nargs": "+", "action": "extend"}
    return settings | {"choices": spec.choices or None}


def _entity(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    if not key or not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, as in seg=Gordon")
    return key, value


def _given(args: argparse.Namespace, names: Collection[str]) -> dict[str, Any]:
    given = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    if pairs := given.get("entities"):
        given["entities"] = {key: [v for k, v in pairs if k == key] for key, _ in pairs}
    return given
