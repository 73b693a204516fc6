"""A cohort's edges, prepared once for every fold, half and permutation.

Permuting, choosing a fold and removing covariates all act linearly on the subjects. So the edges
are never copied: every S and M of a search is a row of one matrix product, and covariates are
removed from the few cell sums, not from the edges. A test subject's loading is exactly zero.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.estimators.covariates import check_room
from neuroscd.estimators.design import CovariateValues, Design, least_squares
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.freedman_lane import CovariateShift
from neuroscd.evaluation.models import weighted_response
from neuroscd.solvers import balanced
from neuroscd.solvers.edges import mean_edges
from neuroscd.solvers.losses import Response
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import edge_ends, to_matrices

# How far the mean network must stand above the level at which a fold would take it for noise.
_MARGIN = 4


@dataclass(frozen=True)
class Training:
    """One permutation's training rows, their response, and all rows' covariates in their coding."""

    rows: np.ndarray
    donors: np.ndarray | None
    response: Response
    columns: np.ndarray

    @cached_property
    def to_slopes(self) -> np.ndarray:
        """The matrix that regresses the training rows' values on their covariates."""
        if not self.columns.size:
            return np.empty((0, len(self.rows)))
        return least_squares(self.columns[self.rows], self.response.weights)


@dataclass(frozen=True)
class SharedEdges:
    """The networks in single precision, less an `origin`, and the source of the mean network M.

    M comes from the `level` if there is one. `has_mean` says that every fold has a clear M.
    """

    networks: Networks
    origin: np.ndarray
    level: Networks | None
    covariates: CovariateValues | None
    shift: CovariateShift
    has_mean: bool

    @classmethod
    def of(cls, data: AnalysisData) -> "SharedEdges":
        """Prepare a cohort's networks."""
        networks, level = replace(data.networks, level=None), data.networks.level
        weights = np.full(len(networks), 1 / len(networks))
        _, mean, ratio = balanced.moments(data.networks, weights[None], weights)
        if ratio <= balanced.NOISE_RATIO:
            level = _squared(networks if level is None else level)
        origin: np.ndarray = np.zeros(len(mean))
        if networks.flat.dtype != np.float32:
            origin = mean_edges(networks)
            packed = np.empty((len(networks), len(mean)), dtype=np.float32)
            for part, block in networks.blocks():
                packed[part] = block - origin
            networks = networks.with_edges(packed)
        has_mean = bool(ratio > _MARGIN * balanced.NOISE_RATIO)
        covariates = None if data.covariates is None else CovariateValues.of(data.covariates)
        return cls(networks, origin, level, covariates, CovariateShift.of(data), has_mean)

    def training(
        self, data: AnalysisData, rows: np.ndarray, donors: np.ndarray | None, class_weight: Any
    ) -> Training:
        """Return some rows, with their donors' target and covariates if there are donors."""
        taken = np.arange(len(data.y)) if donors is None else donors
        response = weighted_response(data.y[taken[rows]], data.classify, class_weight)
        columns = np.empty((len(taken), 0))
        if self.covariates is not None:
            design = Design.learn(
                self.covariates.subset(taken[rows]), response.weights, data.curved
            )
            columns = design.encode(self.covariates)[taken]
            if columns.shape[1] >= len(rows) - 1:
                check_room(pd.DataFrame(data.covariates).iloc[rows], columns[rows])
        return Training(rows, donors, response, columns)

    def moments(self, trainings: list[Training]) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each training set's S, as (classes, edges), and its M."""
        n_classes, n_rows = len(trainings[0].response.target), len(self.networks)
        loadings = np.zeros((len(trainings), n_classes + 1, n_rows))
        for own, training in zip(loadings, trainings, strict=True):
            residual, rows = training.response.null_residual(), training.rows
            own[:-1, rows] = residual - residual @ training.columns[rows] @ training.to_slopes
            own[-1, rows] = training.response.weights
            if training.donors is not None:
                shifted = slice(None if self.level is None else n_classes)
                own[shifted] = self.shift.loadings(own[shifted], training.donors)
        if self.level is None:
            sums = _weighted_sums(self.networks, loadings)
            return [(own[:-1], own[-1] + self.origin) for own in sums]
        covariances = _weighted_sums(self.networks, loadings[:, :-1])
        return list(zip(covariances, _weighted_sums(self.level, loadings[:, -1]), strict=True))

    def adjust(self, sums: np.ndarray, training: Training) -> np.ndarray:
        """Permute (features, rows) sums of edges, and remove the covariates as in training."""
        if not training.columns.size:
            return sums
        if training.donors is not None:
            sums = self.shift.values(sums, training.donors)
        return sums - sums[:, training.rows] @ training.to_slopes.T @ training.columns.T


def _weighted_sums(networks: Networks, loadings: np.ndarray) -> np.ndarray:
    """Return the (..., edges) sums of the networks with (..., subjects) loadings."""
    flat = networks.flat
    spread = np.zeros((loadings[..., 0].size, len(flat)), dtype=flat.dtype)
    spread[:, networks.rows] = loadings.reshape(len(spread), -1)
    sums = spread @ flat
    if not np.array_equal(networks.columns, np.arange(flat.shape[1])):
        sums = sums.take(networks.columns, axis=1)
    return sums.astype(float).reshape(*loadings.shape[:-1], -1)


def _squared(networks: Networks) -> Networks:
    """Return each subject's squared adjacency, whose mean stands in for an M that was removed."""
    squares = np.empty((len(networks), len(networks.columns)), dtype=np.float32)
    first, second = edge_ends(networks.n_nodes)
    for part, block in networks.blocks():
        matrices = to_matrices(block, networks.n_nodes)
        squares[part] = (matrices @ matrices)[:, first, second]
    return networks.with_edges(squares)
