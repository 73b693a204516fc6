"""A training set and its test subjects, for baselines that never copy the edges.

Choosing subjects, centring and removing covariates all act linearly on the subjects. So they are
applied to the few sums of edges that a model uses, or to the loadings that make those sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neuroscd.estimators.covariates import check_room
from neuroscd.estimators.design import Design
from neuroscd.estimators.folds import Fold
from neuroscd.evaluation.data import AnalysisData
from neuroscd.solvers.edges import Edges
from neuroscd.solvers.losses import Response

# Of an edge's mean square. A smaller variance is what rounding leaves of a constant.
_ROUNDING = 1e-11
_EDGES_AT_ONCE = 256


@dataclass(frozen=True)
class Split:
    """The `train` and `test` rows of the data, and the response of the former.

    The (all subjects, columns) `basis` is a column of ones and the covariates, made orthonormal
    under the training subjects' weights.
    """

    train: np.ndarray
    test: np.ndarray
    response: Response
    basis: np.ndarray

    @classmethod
    def of(cls, data: AnalysisData, fold: Fold, response: Response) -> "Split":
        """Code the covariates as the fold's training subjects have them."""
        (train, test), weights = fold, response.weights
        basis = np.ones((len(data.y), 1))
        if data.covariates is not None:
            table = data.covariates.iloc[train]
            design, columns = Design.learn_and_encode(table, weights, data.curved)
            check_room(table, columns)
            _, sizes, axes = np.linalg.svd(columns * np.sqrt(weights)[:, None], full_matrices=False)
            kept = sizes > 1e-8 * sizes[0]
            coded = np.zeros((len(basis), columns.shape[1]))
            coded[train], coded[test] = columns, design.encode(data.covariates.iloc[test])
            basis = np.column_stack([basis, coded @ (axes[kept].T / sizes[kept])])
        return cls(train, test, response, basis)

    @cached_property
    def to_slopes(self) -> np.ndarray:
        """The (training subjects, columns) matrix that regresses values on the basis."""
        return self.basis[self.train] * self.response.weights[:, None]

    def adjust(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the training and the test residuals of (features, all subjects) values."""
        train, test = values.take(self.train, axis=1), values.take(self.test, axis=1)
        slopes = train @ self.to_slopes
        return train - slopes @ self.basis[self.train].T, test - slopes @ self.basis[self.test].T

    def take(self, edges: Edges, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the training and the test residuals of some edges, in float32."""
        train = np.empty((len(chosen), len(self.train)), dtype=np.float32)
        test = np.empty((len(chosen), len(self.test)), dtype=np.float32)
        for start in range(0, len(chosen), _EDGES_AT_ONCE):
            part = slice(start, start + _EDGES_AT_ONCE)
            train[part], test[part] = self.adjust(edges.take(chosen[part]))
        return train, test

    def loadings(self, of_residuals: np.ndarray) -> np.ndarray:
        """Turn (rows, training subjects) loadings of residuals into those of all raw values."""
        return self.spread(of_residuals - of_residuals @ self.basis[self.train] @ self.to_slopes.T)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return (rows, training subjects) values among zeros for all other subjects."""
        spread = np.zeros((len(values), len(self.basis)))
        spread[:, self.train] = values
        return spread


@dataclass(frozen=True)
class EdgeMoments:
    """The edges in a split's training subjects.

    `slopes`, (columns, edges), are those on its basis, so the first are the means of the centred
    edges. The `variance` and the (classes, edges) `covariance` with the target are the residuals'.
    """

    slopes: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray


def edge_moments(edges: Edges, splits: Sequence[Split]) -> list[EdgeMoments]:
    """Return each split's moments, from one pass over the edges."""
    weights = np.vstack([split.spread(split.response.weights[None]) for split in splits])
    loadings = [
        part
        for split in splits
        for part in (
            split.spread(split.to_slopes.T),
            split.loadings(split.response.null_residual()),
        )
    ]
    stacked = np.vstack(loadings)
    sums, squares = np.empty((len(stacked), edges.n_edges)), np.empty((len(splits), edges.n_edges))
    for part, block in edges.blocks(2**18):
        values = block.T.astype(float)
        sums[:, part] = stacked @ values
        squares[:, part] = weights @ np.square(values, out=values)
    parts = np.split(sums, np.cumsum([len(part) for part in loadings[:-1]]))
    moments = []
    for slopes, covariance, square in zip(parts[::2], parts[1::2], squares, strict=True):
        variance = square - np.einsum("ke,ke->e", slopes, slopes)
        varies = variance > _ROUNDING * square
        moments.append(EdgeMoments(slopes, variance * varies, covariance * varies))
    return moments
