"""The command-line form of the options of `run_study`."""

import argparse
import json
from collections.abc import Iterable
from typing import Any

from neuroscd.options.study import ARGUMENTS, SETTINGS, flag

_USUAL = ("covariates", "site", "groups")
_SECTIONS = {
    "question": "the question",
    "model": "the model (several values are compared by cross-validation)",
    "validation": "validation",
}


def add_study_options(parser: argparse.ArgumentParser, usual: Any) -> None:
    """Add a flag for each argument and setting: those that most studies need to `usual`."""
    groups = {section: parser.add_argument_group(title) for section, title in _SECTIONS.items()}
    usual.add_argument("--target", required=True, metavar="COLUMN", help="the outcome to predict")
    for name, option in (ARGUMENTS | SETTINGS).items():
        parsing: dict[str, Any] = {"action": "store_true"}
        if option.type is not bool:
            parsing = {"metavar": option.metavar, "type": option.type, "choices": option.choices}
        if isinstance(option.metavar, tuple):
            parsing["nargs"] = len(option.metavar)
        if option.several:
            parsing |= {"nargs": "+", "action": "extend" if name in ARGUMENTS else "store"}
        group = usual if name in _USUAL else groups[option.section]
        group.add_argument(flag(name), dest=name, default=None, help=option.help, **parsing)
    groups["model"].add_argument(
        "--set",
        type=_setting,
        action="append",
        metavar="NAME=VALUE",
        help="any other parameter of the CV estimators, in JSON: n_lassos=20",
    )


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    if not name or not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, as in n_lassos=20")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def study_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `run_study` that the user gave."""
    settings = given(args, SETTINGS)
    if transform := settings.get("edge_transform"):
        settings["edge_transform"] = None if transform == "none" else transform.replace("-", "_")
    return given(args, ARGUMENTS) | {"settings": dict(args.set or ()) | settings}


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that are on the command line."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}
