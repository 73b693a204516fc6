"""The graded model of each fold, which starts from the partition that the fold found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neuroscd.estimators.folds import Fold
from neuroscd.evaluation.baselines import BaselineFits
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.run import Run
from neuroscd.evaluation.shared_edges import SharedEdges
from neuroscd.solvers import graded
from neuroscd.solvers.fixed import Penalty


def fit_graded(
    run: Run, folds: Sequence[Fold], partitions: np.ndarray, final: np.ndarray | None
) -> tuple[BaselineFits, np.ndarray | None]:
    """Return the fits, and the memberships that all subjects give from the `final` partition."""
    tasks: list[Any] = [(*fold, labels) for fold, labels in zip(folds, partitions, strict=True)]
    if final is not None:
        tasks.append((np.arange(len(run.data.y)), None, final))
    shared = run.data.without_networks(), run.edges, getattr(run.estimator, "class_weight", None)
    fits = run.map(_fit_task, shared, tasks, "Graded memberships")
    whole = None if final is None else dict(fits.pop())
    memberships = None if whole is None else whole.pop("memberships")
    held_out, sizes = ([fit[name] for fit in fits] for name in ("held_out", "n_coefficients"))
    return BaselineFits(held_out, sizes, whole), memberships


def _fit_task(
    shared: tuple[AnalysisData, SharedEdges, Any],
    task: tuple[np.ndarray, np.ndarray | None, np.ndarray],
) -> dict[str, Any]:
    (data, edges, class_weight), (train, test, labels) = shared, task
    training = edges.training(data, train, None, class_weight)
    memberships = graded.find_memberships(*edges.moments([training])[0], labels)
    sums = edges.adjust(graded.cell_sums(edges.networks, memberships), training)
    model = graded.GradedModel(sums[:, train], memberships, labels, training.response)
    fit = model.fit(Penalty(0.0, model.automatic_ridge()))
    if test is not None:
        # Each node's memberships sum to 1, so one of them follows from the others.
        free = np.count_nonzero(fit.coef) + np.count_nonzero(memberships) - len(labels)
        return {"held_out": fit.predictor(sums[:, test]), "n_coefficients": int(free)}
    coef = graded.edge_coefficients(fit.coef, memberships)
    intercept = fit.intercept - 2 * coef @ edges.origin
    return {"intercept": intercept, "edges": coef, "memberships": memberships}
