"""Covariates: how they travel with the networks, and how their linear effect is removed."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.estimators.inputs import check_weights, read_networks
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import to_matrices


class WithCovariates:
    """Networks and their covariates as one X, which scikit-learn splits by subject.

    Pass it wherever X goes: to `fit`, `predict`, `cross_val_score` or `GridSearchCV`.

    Parameters
    ----------
    connectomes : array-like
        Anything that the estimators take as X.
    covariates : DataFrame or array-like
        A row for each subject. Numeric columns act linearly; text, boolean and categorical
        columns have an effect for each level.
    """

    def __init__(self, connectomes: Any, covariates: Any) -> None:
        self.connectomes: Any = (
            connectomes if isinstance(connectomes, Networks) else np.asarray(connectomes)
        )
        self.covariates = pd.DataFrame(covariates).rename(columns=str).infer_objects()
        if len(self.covariates) != len(self.connectomes):
            raise InputError(
                f"There are {len(self.connectomes)} connectomes and {len(self.covariates)} rows of "
                "covariates. Give one row a subject, in the same order."
            )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the connectomes."""
        return self.connectomes.shape

    def __len__(self) -> int:
        return len(self.connectomes)

    def __getitem__(self, rows: Any) -> "WithCovariates":
        rows = rows[0] if isinstance(rows, tuple) else rows
        return WithCovariates(self.connectomes[rows], self.covariates.iloc[rows])


def unbundle(X: Any) -> tuple[Any, pd.DataFrame | None]:
    """Return the networks of X, and its covariates if it has any."""
    if isinstance(X, WithCovariates):
        return X.connectomes, X.covariates if X.covariates.shape[1] else None
    return X, None


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column holds quantities, as opposed to levels."""
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


@dataclass(frozen=True)
class Design:
    """The coding of covariates as standardised columns: `levels` is None for a numeric one."""

    levels: dict[str, list[str] | None]
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def learn(cls, table: pd.DataFrame, weights: np.ndarray | None = None) -> "Design":
        """Return the coding of these subjects."""
        levels = {
            name: None if is_numeric(table[name]) else sorted(set(level_names(table[name])))
            for name in table
        }
        raw = _raw_columns(table, levels)
        centre = np.average(raw, axis=0, weights=weights)
        # A constant column is scaled to nothing: its rounding errors are no covariate.
        return cls(levels, centre, np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), np.inf))

    def encode(self, table: pd.DataFrame) -> np.ndarray:
        """Return (subjects, columns). A level not seen before counts as the training average."""
        for name, levels in self.levels.items():
            if levels is not None and name in table:
                unseen = sorted(set(level_names(table[name].dropna())) - set(levels))
                if unseen:
                    warnings.warn(
                        f"Covariate {name!r} has levels that the training subjects lack. Nothing "
                        f"is known of their effect, so those subjects are not adjusted for it.",
                        NeuroscdWarning,
                        stacklevel=2,
                    )
        return np.nan_to_num((_raw_columns(table, self.levels) - self.centre) / self.scale)


def level_names(column: Iterable[Any]) -> list[str]:
    """Return values as text, in which 1 and a spreadsheet's 1.0 are the same."""
    return [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in column]


def _raw_columns(table: pd.DataFrame, levels: dict[str, list[str] | None]) -> np.ndarray:
    """Return numbers as they are and levels as indicators, which are NaN for an unknown level."""
    columns = []
    for name, known in levels.items():
        if name not in table:
            raise InputError(
                f"Covariate {name!r} is missing; there are {list(table.columns)}. Give the "
                "covariates that the model was fitted with."
            )
        column = table[name]
        if (gaps := column.isna() | column.isin([np.inf, -np.inf])).any():
            raise InputError(
                f"Covariate {name!r} is missing or infinite for subject {gaps.idxmax()}. "
                "Nothing is imputed: fill it in, or leave the subject out."
            )
        if known is None and not is_numeric(column):
            raise InputError(
                f"Covariate {name!r} was numeric in training and is not now. Give numbers."
            )
        if known is None:
            columns.append(column.to_numpy(dtype=float)[:, None])
        else:
            hits = np.array(level_names(column))[:, None] == np.array(known)
            columns.append(np.where(hits.any(axis=1, keepdims=True), hits, np.nan))
    return np.hstack(columns)


def determines(design: np.ndarray, target: np.ndarray) -> bool:
    """Tell whether a (classes, subjects) target is a linear function of a centred design."""
    centred = (target - target.mean(axis=1, keepdims=True)).T
    design = design - design.mean(axis=0)
    left = centred - design @ np.linalg.lstsq(design, centred, rcond=1e-8)[0]
    return bool(np.vdot(left, left) < 1e-6 * np.vdot(centred, centred))


@dataclass(frozen=True)
class CovariateEffects:
    """Each edge's least-squares slopes, (columns of the design, edges), on the covariates."""

    design: Design
    slopes: np.ndarray

    @classmethod
    def learn(
        cls, networks: Networks, table: pd.DataFrame, weights: np.ndarray
    ) -> "CovariateEffects":
        """Fit the slopes on these subjects."""
        design = Design.learn(table, weights)
        columns, root = design.encode(table), np.sqrt(weights)
        if np.linalg.matrix_rank(columns, rtol=1e-8) >= len(table) - 1:
            raise InputError(
                f"The covariates {list(table.columns)} have as many levels as the {len(table)} "
                "training subjects, so nothing of the edges would be left. Use fewer covariates, "
                "and check that numeric ones hold no text."
            )
        solver = np.linalg.pinv(columns * root[:, None], rtol=1e-8) * root
        # Without one subject's values as origin, a constant edge would get rounding as its slope.
        origin = networks.flat[networks.rows[0], networks.columns]
        slopes = np.zeros((len(solver), len(origin)))
        for part, block in networks.blocks():
            slopes += solver[:, part] @ (block - origin)
        return cls(design, slopes)

    def remove(self, networks: Networks, table: pd.DataFrame) -> Networks:
        """Return the networks as they would be at the training subjects' mean covariates."""
        return shift_edges(networks, -self.design.encode(table), self.slopes)


def shift_edges(networks: Networks, columns: np.ndarray, slopes: np.ndarray) -> Networks:
    """Return a copy of the networks with `columns @ slopes` added to the edges."""
    edges = np.empty((len(networks), len(networks.columns)), dtype=networks.flat.dtype)
    for part, block in networks.blocks():
        edges[part] = block + columns[part] @ slopes
    return Networks(edges, np.arange(len(edges)), np.arange(edges.shape[1]), networks.n_nodes)


def adjusted(
    effects: CovariateEffects | None, networks: Networks, table: pd.DataFrame | None
) -> Networks:
    """Return new networks treated as a model's training networks were."""
    if effects is None and table is None:
        return networks
    if effects is None:
        raise InputError("The model was fitted without covariates. Give the connectomes alone.")
    if table is None:
        raise InputError(
            f"The model was fitted with the covariates {list(effects.design.levels)}. "
            "Give WithCovariates(connectomes, table) as X."
        )
    return effects.remove(networks, table)


class CovariateRemover(TransformerMixin, BaseEstimator):
    """Regress covariates out of every edge, with slopes learned from the training subjects.

    X is a `WithCovariates`, in `fit` and in `transform`. The output has the form of its
    connectomes. The community estimators take the same X and remove covariates themselves, in
    their inner folds too; this transformer does it for any other step of a pipeline.

    Parameters
    ----------
    diagonal : "auto" or bool
        Whether vectorised connectomes hold the diagonal.
    """

    def __init__(self, diagonal: bool | str = "auto") -> None:
        self.diagonal = diagonal

    def fit(
        self, X: WithCovariates, y: Any = None, sample_weight: Any = None
    ) -> "CovariateRemover":
        """Learn each edge's slopes. `y` is not used."""
        connectomes, table = unbundle(X)
        if table is None:
            raise InputError("X has no covariates. Give WithCovariates(connectomes, table) as X.")
        networks = read_networks(self, connectomes, fitting=True)
        weights = check_weights(sample_weight, len(networks))
        self.covariate_effects_ = CovariateEffects.learn(networks, table, weights)
        return self

    def transform(self, X: WithCovariates) -> np.ndarray:
        """Return the connectomes as they would be at the training subjects' mean covariates."""
        check_is_fitted(self)
        connectomes, table = unbundle(X)
        networks = read_networks(self, connectomes, fitting=False)
        edges = adjusted(self.covariate_effects_, networks, table).flat
        if connectomes.ndim == 3:
            return to_matrices(edges, networks.n_nodes)
        vectors = networks.flat.copy()
        vectors[:, networks.columns] = edges
        return vectors
