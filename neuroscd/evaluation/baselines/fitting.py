"""Every baseline in every outer fold, and on all subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroscd.estimators import CommunityClassifierCV, CommunityRegressorCV
from neuroscd.estimators.block_model import is_automatic
from neuroscd.estimators.edgewise import EdgeClassifier, EdgeRegressor
from neuroscd.estimators.folds import Fold
from neuroscd.evaluation.models import as_input, fit_model
from neuroscd.evaluation.run import Run
from neuroscd.solvers.partitions import edge_ends

NETWORK_BASELINES = ("atlas", "unsupervised", "edge_ridge", "edge_lasso", "cpm")
# What the block baselines take over from a CV estimator, so that only the partition differs.
_SHARED = ("n_communities", "lasso", "ridge", "n_lassos", "cv", "scoring", "min_community_size")


@dataclass(frozen=True)
class BaselineFits:
    """A baseline's (classes, test rows) linear predictor and number of coefficients in each fold.

    `final` is its fit on all subjects, if that was asked for: the (classes) "intercept" and the
    (classes, edges) coefficients, "edges", which `Networks.inner` applies.
    """

    held_out: list[np.ndarray]
    n_coefficients: list[int]
    final: dict[str, np.ndarray] | None


def fit_baselines(
    run: Run, names: Sequence[str], folds: Sequence[Fold], final: bool = False
) -> dict[str, BaselineFits]:
    """Fit those of the named `NETWORK_BASELINES` that the data allow; other names are passed over.

    One call for the folds and the `final` fit is cheaper than two, since they share their work.
    """
    models = _estimators(tuple(names), run.estimator, run.outcome, run.systems, run.seed)
    everyone = np.arange(len(run.outcome.y))
    parts = [*folds, (everyone, everyone[:1])] if final else list(folds)
    tasks = [(model, *part) for model in models.values() for part in parts]
    results = iter(run.map(_fit_task, run.outcome, tasks, "Baselines"))
    fits = {}
    for name in models:
        own = [next(results) for _ in folds]
        whole = next(results) if final else None
        fits[name] = BaselineFits(
            [part["held_out"] for part in own],
            [part["n_coefficients"] for part in own],
            whole and {key: whole[key] for key in ("intercept", "edges")},
        )
    return fits


def _fit_task(data: Any, task: tuple[Any, np.ndarray, np.ndarray]) -> dict[str, Any]:
    estimator, train, test = task
    model = fit_model(estimator, data.subset(train))
    edges = np.atleast_2d(model.coef_[..., *edge_ends(data.networks.n_nodes)])
    distinct = np.triu(model.cell_coef_) if hasattr(model, "cell_coef_") else edges
    return {
        "held_out": model._predictor(as_input(data.subset(test), model)),
        "n_coefficients": int(np.count_nonzero(distinct)),
        "intercept": np.atleast_1d(model.intercept_),
        "edges": edges,
    }


def _estimators(
    names: tuple[str, ...], estimator: Any, outcome: Any, systems: Any, seed: int
) -> dict[str, Any]:
    """Return those of the named baselines that the data allow."""
    given = estimator.get_params()
    tuned = isinstance(estimator, CommunityClassifierCV | CommunityRegressorCV)
    shared = {name: given[name] for name in (_SHARED if tuned else _SHARED[:1]) if name in given}
    shared.setdefault("n_communities", min(14, outcome.networks.n_nodes))
    if is_automatic(shared.get("ridge")):  # it is made for a partition that has seen the target
        del shared["ridge"]
    if given.get("partition") is not None:
        shared["n_communities"] = len(set(given["partition"]))
    transforms = [v for name, v in given.items() if name.endswith("edge_transform") and v]
    common: dict[str, Any] = {
        "random_state": seed,
        "edge_transform": next(iter(transforms), None),
    }
    blocks, edges = CommunityRegressorCV, EdgeRegressor
    if outcome.classify:
        common["class_weight"] = given.get("class_weight")
        blocks, edges = CommunityClassifierCV, EdgeClassifier
    models = {
        "atlas": None if systems is None else blocks(partition=systems, **shared, **common),
        "unsupervised": blocks(solver="unsupervised", **shared, **common),
        "edge_ridge": edges("ridge", **common),
        "edge_lasso": edges("lasso", **common),
    }
    return {name: models[name] for name in models if name in names and models[name] is not None}
