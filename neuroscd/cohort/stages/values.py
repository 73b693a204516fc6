"""What the stages hand to one another."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from neuroscd.cohort.arrays.layout import ArrayLayout
from neuroscd.cohort.arrays.matrices import MatrixProperties
from neuroscd.cohort.arrays.scales import InspectedMatrix
from neuroscd.cohort.arrays.stacks import Stack
from neuroscd.cohort.atlas import Atlas
from neuroscd.cohort.atlas.labels import Nodes
from neuroscd.cohort.discovery import Files
from neuroscd.cohort.participants.entries import Entry
from neuroscd.cohort.participants.file_names import Identity
from neuroscd.cohort.participants.table import Participants
from neuroscd.cohort.records import Coverage, Kind, Recipe, Scale
from neuroscd.files.regions import Regions
from neuroscd.options.loading import Options


@dataclass(frozen=True)
class Request:
    """What the user asked for. With a `recipe`, the treatment is already fixed."""

    participants: Any
    atlas: Atlas | None
    options: Options
    fisher_z: bool | str
    n_jobs: int | None = None
    verbose: bool = False
    recipe: Recipe | None = None
    # What was given as the atlas, which may be a file among the data.
    atlas_source: Any = None


@dataclass(frozen=True)
class Source:
    """The data, with the table and the atlas that were given or that lie beside them."""

    data: Files | Stack
    table: Participants | None
    atlas: Atlas | None


@dataclass(frozen=True)
class Roster:
    """The rows of the future cohort, and the table that they point into."""

    entries: list[Entry]
    table: Participants | None
    # Whose each file is by its name, by which its confounds are found.
    identities: list[Identity] = field(default_factory=list)
    # How many rows the source had, if their numbers are the only IDs.
    numbered_rows: int | None = None


@dataclass(frozen=True)
class Plan:
    """How every scan is to be read. Images have `regions`, and arrays a `layout`."""

    kind: Kind
    # The user's options, with those of cleaning settled.
    options: Options
    atlas: Atlas | None
    layout: ArrayLayout | None = None
    regions: Regions | None = None
    cache: Path | None = None
    # The confound files that could be each file's.
    confounds: list[list[Path]] = field(default_factory=list)


class ScanValues:
    """A scan's numbers, which are given up once used, so that a cohort is not in memory twice."""

    def __init__(self, source: np.ndarray | Callable[[], np.ndarray]) -> None:
        self._source = source

    def get(self) -> np.ndarray:
        """Return the numbers."""
        return self._source() if callable(self._source) else self._source

    def take(self) -> np.ndarray:
        """Return the numbers for the last time."""
        values, self._source = self.get(), np.empty(0)
        return values


@dataclass(frozen=True)
class Scan:
    """One run's connectivity, with its nodes in the file's order."""

    name: str
    nodes: Nodes
    facts: MatrixProperties
    # A matrix; or signals, if partial correlations are to come.
    values: ScanValues
    n_volumes: int | None = None
    # The mean displacement, and the number of volumes that it is the mean of.
    mean_fd: float | None = None
    n_acquired: int | None = None
    t_r: float | None = None
    confounds: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # The sorts of volumes that were left out without the user's asking.
    censored: tuple[str, ...] = ()
    # The places in the file of the regions whose signal has nearly dropped out.
    faint: tuple[int, ...] = ()
    # The file's place for each node of the atlas, or -1, once the scan is aligned.
    index: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))

    @property
    def inspected(self) -> InspectedMatrix:
        """What decides its scale."""
        return InspectedMatrix(self.name, self.facts, self.values.get)

    @property
    def dead(self) -> np.ndarray:
        """A mask of the atlas's nodes that are dead in the scan, or absent from its file."""
        return self.facts.dead[self.index] | (self.index < 0)


@dataclass(frozen=True)
class Failure:
    """Why a scan cannot be used, and the option that would keep it, if there is one."""

    reason: str
    remedy: str = ""


@dataclass(frozen=True)
class Row:
    """An entry with those of its scans that can be used so far."""

    entry: Entry
    scans: list[Scan]

    @property
    def weights(self) -> list[int] | None:
        """The usable volumes of each scan, if all are known."""
        volumes = [scan.n_volumes for scan in self.scans if scan.n_volumes]
        return volumes if len(volumes) == len(self.scans) else None

    @property
    def mean_fd(self) -> float:
        """The mean displacement over all volumes of the scans, or NaN."""
        known = [(s.mean_fd, s.n_acquired or 1) for s in self.scans if s.mean_fd is not None]
        return sum(fd * n for fd, n in known) / sum(n for _, n in known) if known else math.nan


@dataclass(frozen=True)
class Alignment:
    """The rows, on the nodes of one atlas, and how the files' nodes were recognised."""

    rows: list[Row]
    atlas: Atlas
    # What the files call the atlas's nodes.
    aliases: list[str] | None
    # A mask of the nodes that the user, or the recipe, wants.
    wanted: np.ndarray
    evidence: str = "position"
    reordered: bool = False
    labels_are_values: bool = False


@dataclass(frozen=True)
class Kept:
    """The rows and the nodes that are left after the exclusions."""

    rows: list[Row]
    nodes: np.ndarray
    motion_checked: bool
    coverage: Coverage
    dead_regions: dict[str, list[int]]

    @property
    def scans(self) -> list[Scan]:
        """The scans of all rows."""
        return [scan for row in self.rows for scan in row.scans]


@dataclass(frozen=True)
class Combined:
    """The connectomes, and what was seen in making them."""

    connectomes: np.ndarray
    transformed: bool
    scale: Scale
    # The subjects in whom each pair of kept nodes, by position, has one signal.
    twins: dict[tuple[int, int], list[str]]
    # Whether every scan's matrix was a valid correlation matrix.
    correlations: bool
    z_like_r: bool
