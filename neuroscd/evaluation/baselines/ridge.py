"""Ridge on all edges, from one Gram matrix for all folds."""

from collections.abc import Iterator

import numpy as np

from neuroscd.estimators.candidates import RIDGES
from neuroscd.evaluation.baselines.splits import Split
from neuroscd.evaluation.baselines.training import LinearFit, TrainingSet
from neuroscd.solvers.edges import Edges, PackedEdges
from neuroscd.solvers.proximal import ridge_path

_ROWS_AT_ONCE = 256


def fit_ridge(training: TrainingSet, gram: np.ndarray | None) -> LinearFit:
    """Choose the ridge and fit. Where the subjects outnumber the edges there is no `gram`."""
    edges, ridges, predictors = training.edges, RIDGES * training.problem.ridge_unit, []
    for split, (_, held_out) in zip(training.inner, training.inner_folds, strict=True):
        own = []
        for loadings, intercept in _path(edges, gram, split, ridges):
            if gram is None:
                sums = edges.project(edges.combine(loadings))
            else:
                sums = loadings.astype(gram.dtype) @ gram
            own.append(2 * split.adjust(sums)[1] + intercept[:, None])
            if training.is_past_best(held_out, own):
                break
        ridges = ridges[: len(own)]
        predictors.append(np.array(own))
    best = training.scores([path[: len(ridges)] for path in predictors]).argmax()
    *_, (loadings, intercept) = _path(edges, gram, training.outer, ridges[: best + 1])
    coef = edges.combine(loadings) * (training.moments[-1].variance > 0)
    return LinearFit(coef, intercept, int(np.count_nonzero(coef)))


def _path(
    edges: Edges, gram: np.ndarray | None, split: Split, ridges: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each ridge's (classes, all subjects) loadings of the edges, and its intercept."""
    inputs: Edges | np.ndarray
    if gram is None:
        inputs = PackedEdges(split.take(edges, np.arange(edges.n_edges))[0], edges.n_nodes)
    else:
        inputs = _residual_gram(gram, split)
    for loadings, intercept in ridge_path(inputs, split.response, ridges):
        yield split.loadings(loadings), intercept


def _residual_gram(gram: np.ndarray, split: Split) -> np.ndarray:
    """Return the inner products of the training subjects' residual edges."""
    own, basis = gram[np.ix_(split.train, split.train)], split.basis[split.train]
    # A few rows at a time, since the products are in float64.
    blocks = np.array_split(np.arange(len(own)), -(-len(own) // _ROWS_AT_ONCE))
    slopes = np.vstack([own[rows] @ split.to_slopes for rows in blocks])
    left = np.hstack([slopes - basis @ (split.to_slopes.T @ slopes), basis])
    right = np.hstack([basis, slopes])
    for rows in blocks:
        own[rows] -= left[rows] @ right.T
    return own
