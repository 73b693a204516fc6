"""A cohort: connectomes with their participants, their atlas and the record of their making."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from neuroscd.cohort.atlas import Atlas
from neuroscd.cohort.duplicates import duplicate_groups
from neuroscd.cohort.methods import describe_methods
from neuroscd.errors import InputError
from neuroscd.files.messages import count, listing
from neuroscd.storage import PathLike, read_archive, write_archive

FORMAT_VERSION = 1
RECIPE_VERSION = 1


def plain_recipe(atlas: Atlas) -> dict[str, Any]:
    """Return the recipe of matrices that were taken as they came."""
    return {
        "version": RECIPE_VERSION,
        "kind": "matrices",
        "options": {"dead": "keep"},
        "fisher_z": False,
        "fisher_z_applied": False,
        "scale": "other",
        "atlas": atlas.to_dict(),
        "kept_nodes": atlas.numbers.tolist(),
        "node_labels": None,
        "reordered": False,
    }


def exclusion_table(rows: Any = ()) -> pd.DataFrame:
    """Return (kind, id, reason) rows as a table."""
    return pd.DataFrame(list(rows), columns=["kind", "id", "reason"]).astype(str)


@dataclass(eq=False, repr=False)
class Cohort:
    """Connectomes and what is known about them. `load_cohort` makes one.

    Attributes
    ----------
    connectomes : ndarray of shape (subjects, n, n)
        Finite and symmetric, with a zero diagonal.
    participants : DataFrame
        A row for each connectome, in the same order, with a `participant_id` column.
    groups : ndarray
        Each row's person.
    atlas : Atlas
        The nodes kept, with their original numbers.
    excluded : DataFrame
        Whatever was left out: its `kind` (subject, scan, node, file or row), `id` and `reason`.
    notes : list of str
        What was understood and done.
    quality : dict
        Coverage of each node, duplicated scans and regions, and the column that holds motion.
    recipe : dict
        What `load_like` needs to treat new data in the same way.
    volumes : ndarray of float
        The number of usable volumes that each connectome rests on, summed over its runs. Where
        the data do not show it, the table's `n_volumes`, or else NaN.
    synthetic : bool
        Whether the data were simulated.
    """

    connectomes: np.ndarray
    participants: pd.DataFrame
    groups: np.ndarray
    atlas: Atlas
    excluded: pd.DataFrame = field(default_factory=exclusion_table)
    notes: list[str] = field(default_factory=list)
    quality: dict[str, Any] = field(default_factory=dict)
    recipe: dict[str, Any] = field(default_factory=dict)
    volumes: np.ndarray = field(default_factory=lambda: np.empty(0))
    synthetic: bool = False

    def __post_init__(self) -> None:
        self.connectomes = np.asanyarray(self.connectomes)
        self.groups = np.asarray(self.groups)
        shape = (len(self.participants), len(self.atlas), len(self.atlas))
        if self.connectomes.shape != shape or self.groups.shape != shape[:1]:
            raise InputError(
                f"A cohort of {shape[0]} participants and {shape[1]} nodes needs connectomes of "
                f"shape {shape} and {shape[0]} groups, not {self.connectomes.shape} and "
                f"{self.groups.size}."
            )
        self.volumes = _with_table_volumes(self.volumes, self.participants)
        self.recipe = self.recipe or plain_recipe(self.atlas)
        self.quality = self.quality or {
            "coverage": {"numbers": [], "names": [], "share": []},
            "duplicate_scans": [],
            "duplicate_regions": [],
            "motion_column": "mean_fd" if "mean_fd" in self.participants else None,
        }

    def __len__(self) -> int:
        return len(self.participants)

    def __repr__(self) -> str:
        return f"Cohort({count(len(self), 'connectome')} of {count(len(self.atlas), 'node')})"

    def __getitem__(self, rows: Any) -> "Cohort":
        """Return the cohort of these rows: a position, a slice, positions or a boolean mask."""
        chosen = _positions(rows, self.participants.index)
        part = replace(
            self,
            connectomes=self.connectomes[chosen],
            participants=self.participants.iloc[chosen].reset_index(drop=True),
            groups=self.groups[chosen],
            volumes=self.volumes[chosen],
            notes=[*self.notes, f"{len(chosen)} of {count(len(self), 'row')} were then chosen."],
            recipe=dict(self.recipe),
        )
        labels = part._labels()
        quality, left = dict(self.quality), set(labels)
        quality["duplicate_scans"] = [
            [labels[row] for row in same] for same in duplicate_groups(part.connectomes)
        ]
        twins = [
            {**pair, "subjects": [who for who in pair["subjects"] if who in left]}
            for pair in quality["duplicate_regions"]
        ]
        quality["duplicate_regions"] = [pair for pair in twins if pair["subjects"]]
        dead = quality.get("dead_regions", {})
        quality["dead_regions"] = {who: nodes for who, nodes in dead.items() if who in left}
        part.quality = quality
        return part

    def _labels(self) -> list[str]:
        frame = self.participants
        sessions = frame["session"] if "session" in frame else [None] * len(frame)
        return [
            str(who) if pd.isna(session) else f"{who} (session {session})"
            for who, session in zip(frame.get("participant_id", self.groups), sessions, strict=True)
        ]

    @property
    def duplicate_rows(self) -> list[tuple[int, int]]:
        """The pairs of row positions whose connectomes are equal, up to rounding."""
        same = duplicate_groups(self.connectomes)
        return [pair for rows in same for pair in combinations(rows, 2)]

    @property
    def holds(self) -> Literal["pearson_z", "pearson_r", "other"]:
        """Pearson correlations, their Fisher z, or anything else, such as partial correlations."""
        recipe = self.recipe
        # Matrices that were transformed on request need not have been correlations.
        forced = recipe["kind"] == "matrices" and recipe["fisher_z"] is True
        if recipe["options"].get("connectivity") == "partial" or forced:
            return "other"
        if recipe["scale"] == "z":
            return "pearson_z"
        return "pearson_r" if recipe["scale"] == "r" else "other"

    def summary(self) -> str:
        """Say what was read, what was done to it, and what was left out."""
        people = len(set(self.groups.tolist()))
        lines = [
            f"{count(len(self), 'connectome')} of {count(people, 'participant')}, "
            f"{count(len(self.atlas), 'node')} (atlas: {self.atlas.name})."
        ]
        lines += [f"- {note}" for note in self.notes]
        for kind, rows in self.excluded.groupby("kind", sort=False):
            lines.append(f"Left out, {count(len(rows), str(kind))}:")
            reasons = list(rows.groupby("reason", sort=False)["id"])
            lines += [f"- {listing(ids)}: {reason}" for reason, ids in reasons[:12]]
            if rest := sum(len(ids) for _, ids in reasons[12:]):
                lines.append(f"- and {rest} more, all in the cohort's table of exclusions")
        return "\n".join(lines)

    def methods(self) -> str:
        """Describe how the connectomes were made, for the methods section of a paper."""
        return describe_methods(self.recipe, self.atlas, self.excluded)

    def save(self, path: PathLike) -> None:
        """Write a versioned .npz without pickles, which `load_cohort` reads."""
        arrays = {"connectomes": self.connectomes, "volumes": self.volumes}
        columns = [
            _pack(values, f"column_{position}", arrays)
            for position, (_, values) in enumerate(self.participants.items())
        ]
        if not self.groups.dtype.hasobject:
            arrays["groups"] = self.groups
        header = {
            "columns": columns,
            "groups": self.groups.tolist() if self.groups.dtype.hasobject else None,
            "atlas": self.atlas.to_dict(),
            "excluded": self.excluded[["kind", "id", "reason"]].to_numpy().tolist(),
            "notes": self.notes,
            "quality": self.quality,
            "recipe": self.recipe,
            "synthetic": self.synthetic,
        }
        write_archive(path, "cohort", FORMAT_VERSION, header, arrays)


def _with_table_volumes(volumes: np.ndarray, participants: pd.DataFrame) -> np.ndarray:
    n = len(participants)
    known = np.asarray(volumes, dtype=float) if np.size(volumes) else np.full(n, np.nan)
    if known.shape != (n,):
        raise InputError(f"A cohort of {n} participants needs {n} volumes, not {known.size}.")
    if "n_volumes" not in participants:
        return known
    stated = pd.to_numeric(participants["n_volumes"], errors="coerce").astype(float).to_numpy()
    return np.where(np.isnan(known) & (stated > 0), stated, known)


def _positions(rows: Any, index: pd.Index) -> np.ndarray:
    n = len(index)
    if isinstance(rows, pd.Series) and rows.dtype.kind == "b":
        if len(rows) == n and set(rows.index) == set(index) and rows.index.is_unique:
            rows = rows.reindex(index)
        if rows.isna().any():
            raise InputError("The mask of rows has missing values. Give True or False for each.")
        rows = rows.astype(bool)
    chosen = np.arange(n)[rows] if isinstance(rows, slice) else np.atleast_1d(np.asarray(rows))
    if (
        isinstance(rows, tuple)
        or chosen.ndim > 1
        or (chosen.size and chosen.dtype.kind not in "biu")
    ):
        raise InputError(
            "A cohort's rows are chosen by a position, a slice, a list of positions or a boolean "
            "mask, as in cohort[cohort.participants['site'] == 'A']. Columns are in `participants`."
        )
    if chosen.dtype.kind == "b":
        if len(chosen) != n:
            raise InputError(f"The mask has {len(chosen)} values for {n} rows. Give one for each.")
        chosen = np.flatnonzero(chosen)
    if not chosen.size:
        raise InputError("No row of the cohort was chosen. Choose at least one.")
    if (outside := chosen[(chosen < -n) | (chosen >= n)]).size:
        raise _RowError(f"There is no row {outside[0]}. The cohort has rows 0 to {n - 1}.")
    return chosen % n


class _RowError(InputError, IndexError):
    """An IndexError too, which is what ends a loop over a cohort."""


def read_cohort(path: PathLike) -> Cohort:
    """Read what `Cohort.save` wrote."""
    header, arrays = read_archive(path, "cohort", FORMAT_VERSION)
    try:
        columns = {column["name"]: _unpack(column, arrays) for column in header["columns"]}
        return Cohort(
            arrays["connectomes"],
            pd.DataFrame(columns, index=pd.RangeIndex(len(arrays["connectomes"]))),
            arrays["groups"] if "groups" in arrays else np.array(header["groups"], dtype=object),
            Atlas.from_dict(header["atlas"]),
            exclusion_table(header["excluded"]),
            header["notes"],
            header["quality"],
            header["recipe"],
            arrays.get("volumes", np.empty(0)),
            # Version 0.1 said so only in a note.
            header.get("synthetic", any(n.startswith("Synthetic data") for n in header["notes"])),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Write it again.") from error


def _pack(values: pd.Series, key: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    column: dict[str, Any] = {"name": values.name, "dtype": str(values.dtype)}
    if isinstance(values.dtype, pd.CategoricalDtype):
        column["categories"] = _pack(pd.Series(values.cat.categories), f"{key}_levels", arrays)
        column["ordered"] = bool(values.cat.ordered)
        values = values.cat.codes
    if isinstance(values.dtype, np.dtype) and not values.dtype.hasobject:
        column["array"], arrays[key] = key, values.to_numpy()
    else:
        plain = str | int | float | np.number | np.bool_
        column["values"] = [
            None if pd.isna(value) else value if isinstance(value, plain) else str(value)
            for value in values
        ]
    return column


def _unpack(column: dict[str, Any], arrays: dict[str, np.ndarray]) -> pd.Series:
    if "categories" in column:
        levels = _unpack(column["categories"], arrays)
        codes = arrays[column["array"]]
        return pd.Series(pd.Categorical.from_codes(codes, levels, column["ordered"]))
    if "array" in column:
        return pd.Series(arrays[column["array"]])
    values = pd.Series([np.nan if v is None else v for v in column["values"]], dtype=object)
    # Before pandas 3, the dtype "str" turns a missing value into the text "nan".
    return values.astype(column["dtype"]).where(values.notna())
