"""study.txt: the arguments of `neuroscd fit` that repeat a study, however it was started."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from neuroscd._version import __version__
from neuroscd.cohort import Cohort
from neuroscd.errors import InputError
from neuroscd.options import loading, study
from neuroscd.options.argument_file import as_line, read_text, read_words
from neuroscd.runtime.storage import to_json
from neuroscd.study.files import ARGUMENTS_FILE

Lines = Iterator[list[str]]

_OPENING = f"""\
# To repeat this study of neuroscd {__version__}:  neuroscd fit @study.txt
# Options after that replace those here, as in:  neuroscd fit @study.txt -o another_folder
"""
_NO_SOURCE = """\
# The cohort was made or changed in Python, so its source cannot be named here. Save it with
# cohort.save("cohort.npz"), and run:  neuroscd fit cohort.npz @study.txt
"""


class _NoFlagError(Exception):
    """The argument of this name has a value that the command line cannot give."""


def argument_file(cohort: Cohort, options: Mapping[str, Any], folder: Path) -> str:
    """Return the text of study.txt. It names no source unless that gives the same numbers."""
    try:
        lines = [["--output", str(folder)], *_study_lines(options, cohort.atlas.systems)]
    except _NoFlagError as error:
        return f"# Only Python can repeat this study, since its {error} cannot be written here.\n"
    try:
        lines, opening = [*_loading_lines(cohort), *lines], _OPENING
    except _NoFlagError:
        opening = _NO_SOURCE
    with suppress(InputError):  # a file that was just run may have the user's own comments
        if read_words(path := folder / ARGUMENTS_FILE) == [word for line in lines for word in line]:
            return read_text(path)
    return opening + "".join(f"{as_line(words)}\n" for words in lines)


def _loading_lines(cohort: Cohort) -> Lines:
    if (origin := cohort.origin) is None or not origin.gives(cohort):
        raise _NoFlagError("source")
    yield from ([str(path)] for path in origin.source)
    for name, value in sorted(origin.arguments.items()):
        flag = loading.flag(name)
        if name == "select" and isinstance(value, Mapping):
            wanted = {column: loading.texts(values) for column, values in value.items()}
            if any(set(text) & set(",'\"") for values in wanted.values() for text in values):
                raise _NoFlagError(name)
            value = [f"{column}={','.join(values)}" for column, values in wanted.items()]
        elif name == "entities":
            value = [f"{key}={text}" for key in value for text in loading.texts(value[key])]
        if not isinstance(value, bool | np.bool_):
            if (name, value if isinstance(value, str) else None) != ("fisher_z", "auto"):
                choices = (loading.ARGUMENTS | loading.SPECS)[name].choices
                yield from _flagged(flag, value.lower() if choices else value)
        elif value and name != "cache":
            yield [flag]
        elif not value and (loading.ARGUMENTS | loading.SPECS)[name].form != "flag":
            yield [flag.replace("--", "--no-")]


def _study_lines(options: Mapping[str, Any], systems: Any) -> Lines:
    yield from _flagged("--target", options["target"])
    for name, option in study.ARGUMENTS.items():
        value = options[name]
        if option.type is bool:
            yield from [[study.flag(name)]] if value else []
        elif value is not None:
            # Chance is always compared, so naming it alone asks for no other baseline.
            yield from _flagged(study.flag(name), "chance" if _is_none(name, value) else value)
    for name, value in sorted(options["settings"].items()):
        if (
            name == "init"
            and np.array_equal(value, systems)
            and "n_communities" in options["settings"]
        ):
            yield ["--init", "atlas"]
        elif _has_flag(name, value):
            yield from _flagged(study.flag(name), value)
        elif isinstance(value, Mapping) and not all(isinstance(key, str) for key in value):
            raise _NoFlagError(name)
        else:
            try:
                plain = json.loads(to_json(value))
            except TypeError as error:
                raise _NoFlagError(name) from error
            yield ["--set", f"{name}={json.dumps(plain, separators=(',', ':'))}"]


def _is_none(name: str, value: Any) -> bool:
    return name == "baselines" and not len(value)


def _has_flag(name: str, value: Any) -> bool:
    """Tell whether a setting's own flag reads this value back as it is."""
    if (option := study.SETTINGS.get(name)) is None:
        return False
    values = value if option.several and isinstance(value, list | tuple) else [value]
    kinds = (int, float) if option.type is float else option.type
    return bool(values) and all(
        isinstance(item, kinds) and (not option.choices or item in option.choices)
        for item in values
    )


def _flagged(flag: str, value: Any) -> Lines:
    several = isinstance(value, Iterable) and not isinstance(value, str | os.PathLike)
    words = [str(item) for item in (value if several else [value])]
    if any(word.startswith("-") and not word[1:].isdigit() for word in words):
        yield [f"{flag}={word}" for word in words]  # or it would pass for a flag
    elif words:
        yield [flag, *words]
