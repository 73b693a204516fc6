"""What each tool's files mean. To add a tool, add a module here with a subclass of `Pipeline`."""

import importlib
import pkgutil
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TypeVar

from neuroscd.cohort.pipelines.base import Count, DataFile, FileChoice, Motion, Pipeline
from neuroscd.files import names
from neuroscd.files.arrays import read_array, read_sheet_arrays
from neuroscd.files.contents import Contents
from neuroscd.options.loading import Options

Answer = TypeVar("Answer")


@cache
def _pipelines() -> list[Pipeline]:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    kinds = sorted(Pipeline.__subclasses__(), key=lambda kind: (kind.rank, kind.__name__))
    return [kind() for kind in kinds]


def _first(answers: Iterable[Answer | None]) -> Answer | None:
    return next((answer for answer in answers if answer is not None), None)


@cache
def _companions() -> dict[str, str]:
    return {key: role for tool in _pipelines() for key, role in tool.companions.items()}


def companion_role(path: Path) -> str | None:
    """Say what a file is if its name shows that it only accompanies the data."""
    return names.companion_role(path, _companions())


def choose(files: list[Path], options: Options) -> FileChoice:
    """Return the files in the one form that is best to start from."""
    return _first(tool.choose(files, options) for tool in _pipelines()) or FileChoice(files)


def is_extra(path: Path) -> bool:
    """Tell whether a file is a variant, which is read only if it is asked for."""
    return any(tool.is_extra(path) for tool in _pipelines())


def is_denoised(path: Path) -> bool:
    """Tell whether an image's confounds have been removed already."""
    return any(tool.is_denoised(path) for tool in _pipelines())


def count(stem: str) -> Count | None:
    """Return the number that a tool gave the subject of the file with this name."""
    return _first(tool.count(stem) for tool in _pipelines())


def session(path: Path) -> str | None:
    """Return a file's session, if its tool marks it in a way of its own."""
    return _first(tool.session(path) for tool in _pipelines())


def without_repeats(files: list[Path]) -> FileChoice:
    """Return those of one person's files that hold each volume once."""
    return _first(tool.without_repeats(files) for tool in _pipelines()) or FileChoice(files)


def read_contents(path: Path, options: Options, every_sheet: bool = False) -> Contents:
    """Read a file of arrays, with all that is known of it. A workbook may hold `every_sheet`."""
    many = (
        every_sheet
        and path.suffix.lower() in names.WORKBOOKS
        and "sub" not in names.entities_of(path)
    )
    if many and options.variable is None and (sheets := read_sheet_arrays(path, options.decimal)):
        return sheets
    contents = read_array(path, options.variable, options.encoding, options.decimal)
    for tool in _pipelines():
        contents = tool.amend(contents, path)
    return contents


def series_of(matrix: Path) -> Path | None:
    """Return where the time series that a matrix was made of would be."""
    return _first(tool.series_of(matrix) for tool in _pipelines())


def motion(file: DataFile) -> Motion:
    """Return what was recorded of a scan's motion, beside it or beside its time series."""
    series = series_of(file.path)
    files = [file, DataFile(series)] if series and series != file.path else [file]
    tools = sorted(_pipelines(), key=lambda tool: tool.is_upstream)
    return _first(tool.motion(one) for tool in tools for one in files) or Motion()


def brain_mask(file: DataFile) -> Path | None:
    """Return the brain mask that belongs to an image."""
    return _first(tool.brain_mask(file) for tool in _pipelines())
