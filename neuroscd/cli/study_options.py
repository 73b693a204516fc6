"""The command-line form of the options of `run_study`."""

import argparse
from collections.abc import Iterable
from typing import Any

from neuroscd.options.study import ARGUMENTS, SETTINGS

_SECTIONS = {
    "question": "the question",
    "model": "the model (several values are compared by cross-validation)",
    "validation": "validation",
}


def add_study_options(parser: argparse.ArgumentParser) -> None:
    """Add the target, and a flag for each argument and setting."""
    groups = {section: parser.add_argument_group(title) for section, title in _SECTIONS.items()}
    groups["question"].add_argument(
        "--target", required=True, metavar="COLUMN", help="the outcome to predict"
    )
    for name, option in (ARGUMENTS | SETTINGS).items():
        parsing: dict[str, Any] = {"action": "store_true"}
        if option.type is not bool:
            parsing = {"metavar": option.metavar, "type": option.type, "choices": option.choices}
        if option.several:
            parsing |= {"nargs": "+", "action": "extend" if name in ARGUMENTS else "store"}
        flag = f"--{(option.flag or name).replace('_', '-')}"
        groups[option.section].add_argument(
            flag, dest=name, default=None, help=option.help, **parsing
        )


def study_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `run_study` that the user gave."""
    settings = given(args, SETTINGS)
    if transform := settings.get("edge_transform"):
        settings["edge_transform"] = None if transform == "none" else transform.replace("-", "_")
    return given(args, ARGUMENTS) | {"settings": settings}


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named options that are on the command line."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}
