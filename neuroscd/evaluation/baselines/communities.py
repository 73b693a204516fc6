"""The block model on communities that have not seen the target: the atlas's, or spectral ones."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
from sklearn.base import clone

from neuroscd.estimators import CommunityClassifierCV, CommunityRegressorCV
from neuroscd.estimators.block_model import check_size, is_automatic, make_search
from neuroscd.estimators.candidates import list_candidates
from neuroscd.estimators.scoring import best_candidate, score_folds
from neuroscd.evaluation.baselines.splits import Split
from neuroscd.evaluation.baselines.training import LinearFit, TrainingSet
from neuroscd.evaluation.data import AnalysisData
from neuroscd.runtime.streams import Stream
from neuroscd.solvers.cell_sums import cell_sums_of_many
from neuroscd.solvers.elastic_net import MAX_STEPS, ElasticNet
from neuroscd.solvers.fixed import CellModel, Penalty
from neuroscd.solvers.interface import Search
from neuroscd.solvers.losses import Squared
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import cell_of_edges, cell_pairs, edge_ends, to_matrices
from neuroscd.solvers.spectral import cluster_squared

# What these baselines take over from a CV estimator, so that only the partition differs.
_SHARED = ("n_communities", "lasso", "ridge", "n_lassos", "cv", "scoring", "min_community_size")
# The Newton step that promises less is still taken, and leaves about the square of this.
_TOLERANCE = 1e-4
_SUBJECTS_AT_ONCE = 32

# From a search, the labels and all subjects' cell sums of each inner split and the outer one.
Partitioner = Callable[[Search], list[tuple[np.ndarray, np.ndarray]]]


def unsupervised_twin(estimator: Any, data: AnalysisData) -> Any:
    """Return the unfitted CV estimator whose settings the baselines follow."""
    given = estimator.get_params()
    tuned = isinstance(estimator, CommunityClassifierCV | CommunityRegressorCV)
    shared = {name: given[name] for name in (_SHARED if tuned else _SHARED[:1]) if name in given}
    shared.setdefault("n_communities", min(14, data.networks.n_nodes))
    if is_automatic(shared.get("ridge")):  # it is made for a partition that has seen the target
        del shared["ridge"]
    if given.get("partition") is not None:
        shared["n_communities"] = len(set(given["partition"]))
    if not data.classify:
        return CommunityRegressorCV(solver="unsupervised", **shared)
    weight = given.get("class_weight")
    return CommunityClassifierCV(solver="unsupervised", class_weight=weight, **shared)


def fit_atlas(training: TrainingSet, twin: Any, labels: np.ndarray, sums: np.ndarray) -> LinearFit:
    """Fit the systems of the atlas, from all subjects' cell sums."""
    same = [(labels, sums)] * len(training.moments)
    return _fit_cells(training, clone(twin).set_params(partition=labels), lambda _: same)


def fit_unsupervised(training: TrainingSet, twin: Any, squares: np.ndarray, seed: int) -> LinearFit:
    """Cluster the nodes anew in every split, from its row of `squared_adjacencies`, and fit."""
    networks = training.data.networks
    if networks.level is None:
        # Fitted values and residuals are orthogonal, so the covariates' squares come off whole.
        slopes = (moments.slopes[1:] for moments in training.moments)
        squares = squares - [_square(own, networks.n_nodes).sum(axis=0) for own in slopes]

    def partition(search: Search) -> list[tuple[np.ndarray, np.ndarray]]:
        sizes = search.n_communities, search.min_size
        labels = [
            cluster_squared(matrix, *sizes, Stream.SPECTRAL_START.generator(seed))
            for matrix in to_matrices(squares, networks.n_nodes)
        ]
        return list(zip(labels, cell_sums_of_many(networks, np.array(labels)), strict=True))

    return _fit_cells(training, twin, partition)


def squared_adjacencies(networks: Networks, weights: np.ndarray) -> np.ndarray:
    """Return the (rows, edges) means of squared networks under (rows, subjects) weights."""
    if networks.level is not None:
        networks = networks.level
    total = np.zeros((len(weights), len(networks.columns)), dtype=np.float32)
    for start in range(0, len(networks), _SUBJECTS_AT_ONCE):
        part = np.arange(start, min(start + _SUBJECTS_AT_ONCE, len(networks)))
        squares = [_square(block, networks.n_nodes) for _, block in networks.subset(part).blocks()]
        total += weights[:, part].astype(np.float32) @ np.vstack(squares)
    return total


def _square(edges: np.ndarray, n_nodes: int) -> np.ndarray:
    """Return the edges of each network's matrix times itself."""
    first, second = edge_ends(n_nodes)
    places, squares = first * n_nodes + second, np.empty(edges.shape, dtype=np.float32)
    for values, square in zip(edges.astype(np.float32), squares, strict=True):
        matrix = to_matrices(values, n_nodes)
        square[:] = (matrix @ matrix.T).take(places)
    return squares


def _fit_cells(training: TrainingSet, twin: Any, partition: Partitioner) -> LinearFit:
    """Choose among the twin's candidates, as its `fit` would."""
    families = list_candidates(twin.get_params(), training.problem)
    searches = [make_search(family[0], training.edges.n_nodes) for family in families]
    check_size(searches[-1], len(training.outer.response.target))
    penalties = [Penalty(params["lasso"], params["ridge"]) for params in families[0]]
    found = [partition(search) for search in searches]
    predictors = [
        np.concatenate([_held_out(split, *own[place], penalties) for own in found])
        for place, split in enumerate(training.inner)
    ]
    judge = clone(twin)
    judge.classes_ = np.arange(training.data.n_classes)
    scores = score_folds(judge, twin.scoring, training.sample, training.inner_folds, predictors)
    family, member = divmod(best_candidate(scores, len(families)), len(penalties))
    labels, sums = found[family][-1]
    model = CellModel(training.outer.adjust(sums)[0], labels, training.outer.response)
    fit = model.fit(penalties[member])
    coef = fit.coef[:, cell_of_edges(labels)]
    return LinearFit(coef, fit.intercept, int(np.count_nonzero(fit.coef)))


def _held_out(
    split: Split, labels: np.ndarray, sums: np.ndarray, penalties: list[Penalty]
) -> np.ndarray:
    """Return the (penalties, classes, test subjects) predictors of `CellModel`'s fits."""
    root = np.sqrt(np.maximum(cell_pairs(labels), 1))
    train, test = split.adjust(sums / root[:, None])
    # A ridge keeps the coefficients in the span of the subjects, who are often fewer than cells.
    axes = np.linalg.qr(train)[0].T if len(split.train) < len(train) else np.eye(len(train))
    # One Newton step solves the squared loss.
    max_steps = 1 if isinstance(split.response.loss, Squared) else MAX_STEPS
    predictors = []
    for sparse, path in groupby(penalties, lambda penalty: penalty.lasso > 0):
        own, new = (train, test) if sparse else (axes @ train, axes @ test)
        net, fit = ElasticNet(own, split.response), None
        for lasso, ridge in path:
            fit = net.solve(lasso * root if sparse else 0.0, ridge, fit, _TOLERANCE, max_steps)
            predictors.append(fit.predictor(new))
    return np.array(predictors)
