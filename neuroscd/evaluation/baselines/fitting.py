"""Every baseline in every outer fold, and on all subjects. What the folds share is made once."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroscd.estimators.folds import Fold
from neuroscd.estimators.inputs import check_labels
from neuroscd.estimators.sample import Sample
from neuroscd.evaluation.baselines.communities import (
    fit_atlas,
    fit_unsupervised,
    squared_adjacencies,
    unsupervised_twin,
)
from neuroscd.evaluation.baselines.cpm import fit_cpm
from neuroscd.evaluation.baselines.lasso import fit_lasso
from neuroscd.evaluation.baselines.ridge import fit_ridge
from neuroscd.evaluation.baselines.training import LinearFit, TrainingSet
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.models import weighted_response
from neuroscd.evaluation.run import Run
from neuroscd.solvers.edges import Edges, centred_edges, mean_edges

NETWORK_BASELINES = ("atlas", "unsupervised", "edge_ridge", "edge_lasso", "cpm")


@dataclass(frozen=True)
class BaselineFits:
    """A baseline's (classes, test rows) linear predictor and number of coefficients in each fold.

    `final` is its fit on all subjects, if that was asked for: the (classes) "intercept" and the
    (classes, edges) coefficients, "edges", which `Networks.inner` applies.
    """

    held_out: list[np.ndarray]
    n_coefficients: list[int]
    final: dict[str, np.ndarray] | None


@dataclass(frozen=True)
class _Job:
    """What every task is given. `systems` are the atlas's labels."""

    data: AnalysisData
    edges: Edges
    names: tuple[str, ...]
    twin: Any
    systems: Any
    seed: int

    def sample(self, rows: np.ndarray) -> tuple[Sample, list[Fold]]:
        """Return some subjects, without their covariates, and their inner folds."""
        part, class_weight = self.data.subset(rows), getattr(self.twin, "class_weight", None)
        response = weighted_response(part.y, part.classify, class_weight)
        everyone = np.ones(len(rows), dtype=bool)
        sample = Sample(part.networks, response, part.groups, None, everyone, source=part.networks)
        return sample, sample.folds(self.twin.cv, self.seed)

    def weights(self, rows: np.ndarray) -> np.ndarray:
        """Return all subjects' weights in these rows' inner training sets, and in all of them."""
        sample, folds = self.sample(rows)
        weights = np.zeros((len(folds) + 1, len(self.data.y)))
        for own, train in zip(weights, [*(t for t, _ in folds), np.arange(len(rows))], strict=True):
            own[rows[train]] = sample.response.subset(train).weights
        return weights


def fit_baselines(
    run: Run, names: Sequence[str], folds: Sequence[Fold], final: bool = False
) -> dict[str, BaselineFits]:
    """Fit those of the named `NETWORK_BASELINES` that the data allow; other names are passed over.

    One call for the folds and the `final` fit is cheaper than two, since they share their work.
    """
    data = run.data
    names = tuple(
        name
        for name in NETWORK_BASELINES
        if name in names and (name != "atlas" or run.systems is not None)
    )
    if not names:
        return {}
    twin = unsupervised_twin(run.estimator, data)
    job = _Job(data, centred_edges(data.networks), names, twin, run.systems, run.seed)
    everyone = np.arange(len(data.y))
    sets = [*folds, (everyone, everyone[:0])] if final else list(folds)
    needs = [(name, sets) for name in names if name in ("atlas", "unsupervised", "edge_ridge")]
    shared = {
        key: value
        for made in run.map(_prepare, job, needs, "Preparing the baselines")
        for key, value in made.items()
    }
    tasks = [(fold, shared.pop(f"squares{number}", None)) for number, fold in enumerate(sets)]
    results = run.map(_fit_fold, (job, shared), tasks, "Baselines")
    return {
        name: BaselineFits(
            [result[f"{name}.held_out"] for result in results[: len(folds)]],
            [result[f"{name}.n_coefficients"] for result in results[: len(folds)]],
            {key: results[-1][f"{name}.{key}"] for key in ("intercept", "edges")}
            if final
            else None,
        )
        for name in names
    }


def _prepare(job: _Job, task: tuple[str, list[Fold]]) -> dict[str, np.ndarray]:
    """Return the sums over the edges that a baseline needs in all folds."""
    (name, folds), networks = task, job.data.networks
    if name == "edge_ridge":
        # Not on the job's own edges, which would keep it and so change the checkpoints' names.
        return {"gram": copy(job.edges).gram} if len(networks) <= job.edges.n_edges else {}
    if name == "atlas":
        labels = check_labels("partition", job.systems, networks.n_nodes)
        return {"labels": np.array(labels), "sums": networks.cell_sums(np.array(labels))}
    weights = [job.weights(train) for train, _ in folds]
    squares = squared_adjacencies(networks, np.vstack(weights))
    parts = np.split(squares, np.cumsum([len(rows) for rows in weights[:-1]], dtype=int))
    return {f"squares{number}": part for number, part in enumerate(parts)}


def _fit_fold(given: tuple[_Job, dict[str, np.ndarray]], task: tuple[Fold, Any]) -> dict[str, Any]:
    """Return each baseline's held-out predictor, or without test subjects its coefficients."""
    (job, shared), (fold, squares) = given, task
    training = TrainingSet(job.data, job.edges, fold, *job.sample(fold[0]))
    fitters: dict[str, Callable[[], LinearFit]] = {
        "atlas": lambda: fit_atlas(training, job.twin, shared["labels"], shared["sums"]),
        "unsupervised": lambda: fit_unsupervised(training, job.twin, squares, job.seed),
        "edge_ridge": lambda: fit_ridge(training, shared.get("gram")),
        "edge_lasso": lambda: fit_lasso(training),
        "cpm": lambda: fit_cpm(training),
    }
    fits = {name: fitters[name]() for name in job.names}
    result: dict[str, Any] = {}
    if not len(fold[1]):
        # A stored model's edges have lost the covariates' part, but keep their mean.
        mean = mean_edges(job.data.networks) + training.moments[-1].slopes[0]
        for name, fit in fits.items():
            result[f"{name}.edges"] = fit.coef
            result[f"{name}.intercept"] = fit.intercept - 2 * fit.coef @ mean
        return result
    sums = training.outer.adjust(job.edges.project(np.vstack([f.coef for f in fits.values()])))[1]
    for (name, fit), own in zip(fits.items(), np.split(sums, len(fits)), strict=True):
        result[f"{name}.held_out"] = 2 * own + fit.intercept[:, None]
        result[f"{name}.n_coefficients"] = fit.n_coefficients
    return result
