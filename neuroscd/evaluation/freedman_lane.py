"""Freedman and Lane's permutations, with the edges as the response.

A row keeps its residual edges, and takes from its donor the target, the covariates, and the part of
the edges that they explain. So the covariates stay tied to both the target and the edges, and only
the link beyond them is cut. The shift is linear, so it may as well be made in anything that is
linear in the edges: cell sums, predictions, or the loadings of a sum over subjects.
"""

from dataclasses import dataclass, replace

import numpy as np

from neuroscd.estimators.covariates import shift_edges
from neuroscd.estimators.design import Design, least_squares
from neuroscd.evaluation.data import AnalysisData


@dataclass(frozen=True)
class CovariateShift:
    """The (rows, columns) design of the covariates, and the matrix that regresses values on it."""

    columns: np.ndarray
    to_slopes: np.ndarray

    @classmethod
    def of(cls, data: AnalysisData) -> "CovariateShift":
        """Return the shift of these subjects, which is none if they have no covariates."""
        columns = np.empty((len(data.y), 0))
        if data.covariates is not None:
            columns = Design.learn_and_encode(data.covariates, None, data.curved)[1]
        return cls(columns, least_squares(columns, np.ones(len(columns))))

    def change(self, donors: np.ndarray) -> np.ndarray:
        """Return how each row's covariates change."""
        return self.columns[donors] - self.columns

    def values(self, values: np.ndarray, donors: np.ndarray) -> np.ndarray:
        """Return what (anything, rows) linear functions of the edges become."""
        return values + values @ self.to_slopes.T @ self.change(donors).T

    def loadings(self, loadings: np.ndarray, donors: np.ndarray) -> np.ndarray:
        """Return the loadings of the networks as they are that give a sum of the permuted ones."""
        return loadings + loadings @ self.change(donors) @ self.to_slopes


def permute_labels(data: AnalysisData, donors: np.ndarray) -> AnalysisData:
    """Return the data in which each row has its donor's target and covariates, and no more."""
    table = None if data.covariates is None else data.covariates.iloc[donors]
    return replace(data, y=data.y[donors], covariates=table)


def permuted(data: AnalysisData, donors: np.ndarray) -> AnalysisData:
    """Return the data under one permutation, with a shifted copy of the edges."""
    moved = permute_labels(data, donors)
    if data.covariates is None:
        return moved
    shift = CovariateShift.of(data)
    slopes = np.zeros((len(shift.to_slopes), len(data.networks.columns)))
    for part, block in data.networks.blocks():
        slopes += shift.to_slopes[:, part] @ block
    return replace(moved, networks=shift_edges(data.networks, shift.change(donors), slopes))
