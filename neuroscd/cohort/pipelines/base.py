"""What a pipeline's module can say about that tool's files."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from neuroscd.files.contents import Contents
from neuroscd.files.messages import count, option
from neuroscd.files.names import entities_of, sidecar_of
from neuroscd.load_options import Options


@dataclass(frozen=True)
class Choice:
    """The files to read, and what the user should know of the others."""

    files: list[Path]
    notes: tuple[str, ...] = ()


def only(chosen: list[Path], files: list[Path], what: str = "") -> Choice | None:
    """Choose some of the files, if there are any. With `what`, a note names them."""
    if not chosen:
        return None
    rest = set(files) - set(chosen)
    if not (what and rest):
        return Choice(chosen)
    note = (
        f"Only {what} were read, not {count(len(rest), 'other file')} such as {min(rest).name}. "
        f"{option('pattern')} chooses otherwise."
    )
    return Choice(chosen, (note,))


@dataclass(frozen=True)
class Motion:
    """What a pipeline recorded of a run."""

    mean_fd: float | None = None
    # A mask of the volumes that it did not censor.
    kept: np.ndarray | None = None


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


class Pipeline:
    """One tool's conventions. A subclass answers only for files that it recognises.

    Every pipeline is asked about every file, since folders get mixed and files get moved.
    """

    # Where a folder holds the work of several tools, the lowest rank chooses.
    rank: ClassVar[int] = 50
    # What files that are not data are, by a regular expression for the name without its ending.
    companions: ClassVar[Mapping[str, str]] = {}

    def choose(self, files: list[Path], options: Options) -> Choice | None:
        """Of the several forms in which the tool writes a scan, choose the best to start from."""
        return None

    def is_extra(self, path: Path) -> bool:
        """Tell whether a file's `desc` marks a variant, which is read only if it is asked for."""
        return False

    def without_repeats(self, files: list[Path]) -> Choice | None:
        """Of one person's files, leave out those whose volumes are in others too."""
        return None

    def amend(self, contents: Contents, path: Path) -> Contents:
        """Add to what was read from a file what the tool's conventions say of it."""
        return contents

    def motion(self, file: DataFile) -> Motion | None:
        """Return the motion and the censoring that the tool recorded for a scan."""
        return None

    def brain_mask(self, file: DataFile) -> Path | None:
        """Return the mask outside which an image holds only noise."""
        return None
