"""From a cohort and the names of its columns to the arrays that are analysed."""

import difflib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from neuroscd.arguments import check_choice
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.estimators.covariates import Design, determines, is_numeric, level_names
from neuroscd.estimators.inputs import check_groups, read_matrices
from neuroscd.solvers.losses import Response
from neuroscd.solvers.networks import Networks

# With two classes, the one that has such a name is the reference and the other is positive.
_REFERENCE_NAMES = {"control", "controls", "ctrl", "hc", "healthy", "healthy control", "td", "cn"}
_MAX_CLASSES = 20


@dataclass(frozen=True)
class Outcome:
    """The subjects of an analysis. `y` numbers the `classes`, of which the second is positive."""

    networks: Networks
    target: str
    y: np.ndarray
    classes: tuple[str, ...] | None
    covariates: pd.DataFrame | None
    groups: np.ndarray
    sites: np.ndarray | None

    @property
    def classify(self) -> bool:
        """Whether the target is classes."""
        return self.classes is not None

    @property
    def response(self) -> Response:
        """The target as the solvers see it."""
        return Response.of_classes(self.y) if self.classify else Response.of_values(self.y)

    def subset(self, rows: np.ndarray) -> "Outcome":
        """Return some of the subjects."""
        return replace(
            self,
            networks=self.networks.subset(rows),
            y=self.y[rows],
            covariates=None if self.covariates is None else self.covariates.iloc[rows],
            groups=self.groups[rows],
            sites=None if self.sites is None else self.sites[rows],
        )

    def describe(self) -> str:
        """Say what the target was taken to be."""
        people = len(np.unique(self.groups))
        size = f"{len(self.y)} rows" + (f" in {people} groups" if people < len(self.y) else "")
        if self.classes is None:
            lines = [
                f"Regression of {self.target!r}, from {self.y.min():g} to {self.y.max():g}: {size}."
            ]
            if (n_values := len(np.unique(self.y))) <= 6:
                lines.append(
                    f"It has only {n_values} values; if they are codes, {_force('classification')}."
                )
        else:
            counts = zip(self.classes, np.bincount(self.y), strict=True)
            listed = ", ".join(f"{name} ({count})" for name, count in counts)
            lines = [f"Classification of {self.target!r} into {listed}: {size}."]
            if len(self.classes) == 2:
                lines.append(f"The positive class is {self.classes[1]!r}.")
        if self.covariates is not None:
            kinds = (
                f"{name} ({'numeric' if is_numeric(column) else f'{column.nunique()} levels'})"
                for name, column in self.covariates.items()
            )
            lines.append(f"Covariates: {', '.join(kinds)}.")
        return " ".join(lines)


def _force(problem: str) -> str:
    return f"set problem={problem!r} (--problem {problem})"


def read_outcome(
    cohort: Any,
    target: str,
    covariates: str | Sequence[str] | None,
    groups: str | None,
    site: str | None,
    problem: str | None,
    positive: Any,
) -> tuple[Outcome, pd.DataFrame]:
    """Return the subjects who have every named column, and a table of those who do not."""
    if not hasattr(cohort, "participants"):
        raise InputError(f"cohort is a {type(cohort).__name__}. Give the result of load_cohort.")
    table = cohort.participants.reset_index(drop=True)
    names = (
        [covariates]
        if isinstance(covariates, str)
        else list(covariates if covariates is not None else ())
    )
    used = [target, *names, *(name for name in (groups, site) if name is not None)]
    for name in used:
        _check_column(table, name)
    if target in names:
        raise InputError(f"{target!r} is both the target and a covariate. Drop it as a covariate.")
    gaps = table[list(dict.fromkeys(used))].replace([np.inf, -np.inf], np.nan).isna()
    rows = np.flatnonzero(~gaps.any(axis=1))
    excluded = _list_gaps(table, gaps)
    table, quality = table.iloc[rows], getattr(cohort, "quality", {})
    _check_codes(table[list(dict.fromkeys([target, *names]))], quality)
    y, classes = _read_target(table[target], problem, positive)
    people = check_groups(np.asarray(cohort.groups)[rows], len(rows))
    people = _join_duplicates(people, table, quality)
    # A site is a category even if it is written as a number.
    held = table[list(dict.fromkeys(names))].astype({site: "category"} if site in names else {})
    outcome = Outcome(
        read_matrices(cohort.connectomes).subset(rows),
        target,
        y,
        classes,
        held if names else None,
        people if groups is None else _join(people, check_groups(table[groups], len(rows))),
        None if site is None else np.array(level_names(table[site])),
    )
    if outcome.covariates is not None:
        _check_covariates(outcome, outcome.covariates)
    return outcome, excluded


def _check_column(table: pd.DataFrame, name: Any) -> None:
    if not isinstance(name, str):
        raise InputError(f"Columns are given by name, not as a {type(name).__name__}.")
    if name not in table:
        columns = {str(column).casefold(): str(column) for column in table}
        close = difflib.get_close_matches(name.casefold(), columns, 1)
        hint = f"Did you mean {columns[close[0]]!r}? " if close else ""
        if len(columns) == 1:
            hint += "Give a table with participants= (--participants). "
        raise InputError(
            f"The participants table has no column {name!r}. {hint}"
            f"Its columns are {', '.join(list(columns.values())[:40])}."
        )


def _check_codes(table: pd.DataFrame, quality: dict[str, Any]) -> None:
    """Keep the usual codes for missing, such as -9999, from being analysed as numbers."""
    for name, column in table.items():
        for code in quality.get("suspicious_codes", {}).get(name, ()):
            if not (column == code).any():
                continue
            message = (
                f"Column {name!r} holds {code}, far from its other values. If that means missing, "
                f"say so with missing_values= (--missing-values={code})"
            )
            if code <= -999:
                raise InputError(f"{message}; if it is a true value, rescale the column.")
            warnings.warn(f"{message}; it was used as a number.", NeuroscdWarning, stacklevel=4)


def _list_gaps(table: pd.DataFrame, gaps: pd.DataFrame) -> pd.DataFrame:
    incomplete = gaps[gaps.any(axis=1)]
    reasons = [f"no value for {', '.join(gaps.columns[row])}" for row in incomplete.to_numpy()]
    ids = (
        table.get("participant_id", table.index.to_series())
        .loc[incomplete.index]
        .astype(str)
        .tolist()
    )
    if len(incomplete) == len(table):
        raise InputError(
            f"No subject has all of {list(gaps.columns)}; the first has {reasons[0]}. "
            "Fill the table in, or use other columns."
        )
    if ids:
        listed = "; ".join(f"{id_}: {why}" for id_, why in zip(ids[:10], reasons, strict=False))
        more = f"; and {len(ids) - 10} more" if len(ids) > 10 else ""
        warnings.warn(
            f"Left out {len(ids)} of {len(table)} rows ({listed}{more}).",
            NeuroscdWarning,
            stacklevel=4,
        )
    return pd.DataFrame({"kind": "subject", "id": ids, "reason": reasons})


def _read_target(
    column: pd.Series, problem: str | None, positive: Any
) -> tuple[np.ndarray, tuple[str, ...] | None]:
    check_choice("problem", problem, (None, "classification", "regression"))
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    if column.nunique() < 2:
        raise InputError(
            f"The target {column.name!r} has only one class or value, {level_names(column)[0]!r}. "
            "Choose a column, or subjects, in which it varies."
        )
    if problem is None:
        problem = "regression" if is_numeric(column) and column.nunique() > 2 else "classification"
    if problem == "regression":
        if numbers.isna().any():
            raise InputError(
                f"The target {column.name!r} holds the text {column[numbers.isna()].iloc[0]!r}, so "
                f"it is no quantity. Declare that as missing, or {_force('classification')}."
            )
        if positive is not None:
            raise InputError(
                f"A regression has no positive class. Drop it, or {_force('classification')}."
            )
        return numbers.to_numpy(dtype=float), None
    names = level_names(column)
    classes = sorted(set(names), key=float if is_numeric(column) else str)
    if len(classes) > _MAX_CLASSES:
        raise InputError(
            f"The target {column.name!r} has {len(classes)} classes, and the limit is "
            f"{_MAX_CLASSES}. If it is a quantity, make it numeric and {_force('regression')}."
        )
    if positive is not None:
        wanted = level_names(pd.Series([positive]))[0].strip().casefold()
        if len(classes) > 2 or wanted not in [name.casefold() for name in classes]:
            raise InputError(
                f"The positive class is given as {positive!r}, but {column.name!r} has the classes "
                f"{classes}. It must be one of exactly two."
            )
        classes.sort(key=lambda name: name.casefold() == wanted)
    elif len(classes) == 2:
        classes.sort(key=lambda name: name.casefold() not in _REFERENCE_NAMES)
    return np.array([classes.index(name) for name in names]), tuple(classes)


def _join(people: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the smallest groups that keep both each person and each given group whole."""
    size = 2 * len(people)
    links = coo_array((np.ones(len(people)), (people, len(people) + groups)), shape=(size, size))
    return pd.factorize(connected_components(links, directed=False)[1][people])[0]


def _join_duplicates(
    people: np.ndarray, table: pd.DataFrame, quality: dict[str, Any]
) -> np.ndarray:
    """Treat people who share a scan as one, since it must not be on both sides of a split."""
    joined = people
    for scans in quality.get("duplicate_scans", ()):
        ids = [label.partition(" (session ")[0] for label in scans]
        shared = table["participant_id"].isin(ids).to_numpy()
        joined = _join(joined, np.where(shared, shared.argmax(), np.arange(len(table))))
    if joined.max() < people.max():
        warnings.warn(
            "Participants who have identical connectomes are kept together in every split.",
            NeuroscdWarning,
            stacklevel=4,
        )
    return joined


def _check_covariates(outcome: Outcome, table: pd.DataFrame) -> None:
    if determines(Design.learn(table).encode(table), outcome.response.target):
        raise InputError(
            f"The covariates {list(table.columns)} determine the target {outcome.target!r}, so no "
            "effect of the target can be told from theirs. Drop the covariate that encodes it."
        )
    for name, column in table.items():
        if outcome.classify and is_numeric(column):
            spans = column.groupby(outcome.y).agg(["min", "max"]).sort_values("min").to_numpy()
            if np.all(spans[:-1, 1] < spans[1:, 0]):
                warnings.warn(
                    f"The covariate {name!r} determines the target {outcome.target!r} by a "
                    "threshold. Its linear effect is removed; the networks cannot improve on it.",
                    NeuroscdWarning,
                    stacklevel=4,
                )
