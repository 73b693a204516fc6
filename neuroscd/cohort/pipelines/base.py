"""What a pipeline's module can say about that tool's files."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from neuroscd.files.contents import Contents
from neuroscd.files.messages import count, option
from neuroscd.files.names import entities_of, sidecar_of
from neuroscd.options.loading import Options


@dataclass(frozen=True)
class FileChoice:
    """The files to read, and what the user should know of the others."""

    files: list[Path]
    notes: tuple[str, ...] = ()


def only(chosen: list[Path], files: list[Path], what: str = "") -> FileChoice | None:
    """Choose some of the files, if there are any. With `what`, a note names them."""
    if not chosen:
        return None
    rest = set(files) - set(chosen)
    if not (what and rest):
        return FileChoice(chosen)
    note = (
        f"Only {what} were read, not {count(len(rest), 'other file')} such as {min(rest).name}. "
        f"{option('pattern')} chooses otherwise."
    )
    return FileChoice(chosen, (note,))


@dataclass(frozen=True)
class Motion:
    """What a pipeline recorded of a run."""

    # The mean displacement, and the number of volumes that it is the mean of.
    mean_fd: float | None = None
    n_acquired: int | None = None
    # A mask of the volumes that it did not mark, and what it calls the others.
    kept: np.ndarray | None = None
    marked: str = ""
    # The number of volumes that its matrix rests on.
    n_volumes: int | None = None


def mean_of(displacement: np.ndarray) -> float | None:
    """Return the mean of the values that are known."""
    known = displacement[np.isfinite(displacement)]
    return float(known.mean()) if known.size else None


@dataclass(frozen=True)
class Count:
    """The number that a tool gave a subject, which is a place in its order and not an ID."""

    tool: str
    label: str
    number: int
    # The number of the first subject.
    first: int

    @property
    def position(self) -> int:
        """The place in the order, from zero."""
        return self.number - self.first


@dataclass(frozen=True)
class DataFile:
    """A scan's file, whose sidecar is read only once, however many pipelines look at it."""

    path: Path

    @cached_property
    def entities(self) -> dict[str, str]:
        """The BIDS entities of its name."""
        return entities_of(self.path)

    @cached_property
    def sidecar(self) -> dict[str, Any]:
        """Its JSON metadata."""
        return sidecar_of(self.path)

    def number(self, *keys: str) -> float | None:
        """Return the first of these keys' values in the sidecar that is a number."""
        for value in map(self.sidecar.get, keys):
            if type(value) in (int, float) and math.isfinite(value or 0):
                return float(value or 0)
        return None


class Pipeline:
    """One tool's conventions. A subclass answers only for files that it recognises.

    Every pipeline is asked about every file, since folders get mixed and files get moved.
    """

    # Where a folder holds the work of several tools, the lowest rank chooses.
    rank: ClassVar[int] = 50
    # Whether other tools start from its output, and so know better what became of a run.
    is_upstream: ClassVar[bool] = False
    # What files that are not data are, by a regular expression for the name without its ending.
    companions: ClassVar[Mapping[str, str]] = {}

    def choose(self, files: list[Path], options: Options) -> FileChoice | None:
        """Of the several forms in which the tool writes a scan, choose the best to start from."""
        return None

    def is_extra(self, path: Path) -> bool:
        """Tell whether a file's `desc` marks a variant, which is read only if it is asked for."""
        return False

    def is_denoised(self, path: Path) -> bool:
        """Tell whether the tool has removed an image's confounds already."""
        return False

    def count(self, stem: str) -> Count | None:
        """Return the tool's own number for the subject, from a file's name without its ending."""
        return None

    def session(self, path: Path) -> str | None:
        """Return a file's session, if the tool marks it in a way of its own."""
        return None

    def without_repeats(self, files: list[Path]) -> FileChoice | None:
        """Of one person's files, leave out those whose volumes are in others too."""
        return None

    def amend(self, contents: Contents, path: Path) -> Contents:
        """Add to what was read from a file what the tool's conventions say of it."""
        return contents

    def series_of(self, matrix: Path) -> Path | None:
        """Return where the tool puts the time series that it made a matrix of."""
        return None

    def motion(self, file: DataFile) -> Motion | None:
        """Return the motion and the censoring that the tool recorded for a scan."""
        return None

    def brain_mask(self, file: DataFile) -> Path | None:
        """Return the mask outside which an image holds only noise."""
        return None
