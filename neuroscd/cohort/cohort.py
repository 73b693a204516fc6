"""A cohort: connectomes with their participants, their atlas and the record of their making."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort.atlas import Atlas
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
    """

    connectomes: np.ndarray
    participants: pd.DataFrame
    groups: np.ndarray
    atlas: Atlas
    excluded: pd.DataFrame = field(default_factory=exclusion_table)
    notes: list[str] = field(default_factory=list)
    quality: dict[str, Any] = field(default_factory=dict)
    recipe: dict[str, Any] = field(default_factory=dict)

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
        arrays = {"connectomes": self.connectomes}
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
        }
        write_archive(path, "cohort", FORMAT_VERSION, header, arrays)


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
