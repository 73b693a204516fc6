"""What a study keeps for a second cohort: each model as a linear predictor, and who was in it."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.models import fit_model, refit
from neuroscd.evaluation.nested import models_of
from neuroscd.evaluation.run import Run
from neuroscd.runtime.catching import caught_warnings
from neuroscd.runtime.streams import Stream
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import edge_ends

# A model's `intercept`, and where it has them its coefficients of `edges` and of `covariates`.
Linear = dict[str, np.ndarray]

_PREFIX = "carried"
_N_DIRECTIONS = 16
# Of the scans' spread: above rounding to two decimals, and far below a person's second scan.
_SAME_SCAN = 0.1


def linear_parts(model: Any) -> Linear:
    """Return a fitted estimator's coefficients, each with a leading class axis."""
    first, second = edge_ends(model.coef_.shape[-1])
    parts = {
        "intercept": np.atleast_1d(model.intercept_),
        "edges": np.atleast_2d(model.coef_[..., first, second]),
    }
    return parts if model.covariate_coef_ is None else parts | {"covariates": model.covariate_coef_}


def fit_for_validation(run: Run, model: Any, baselines: Any) -> dict[str, np.ndarray]:
    """Fit every compared model on all subjects, and return the arrays to store."""
    data, models = run.data, models_of(run, baselines)
    rivals = {name: models[name] for name in models if name not in ("supervised", "chance")}
    fitted = run.map(_fit_task, data, list(rivals.items()), "Baselines on all subjects")
    own = {"supervised": model}
    if data.covariates is not None:
        own = {name: refit(model, data, name == "combined") for name in (*own, "combined")}
    parts = {name: linear_parts(fit) for name, fit in own.items()}
    arrays = {
        f"{_PREFIX}.{name}.{part}": values
        for name, linear in (parts | dict(zip(rivals, fitted, strict=True))).items()
        for part, values in linear.items()
    }
    return arrays | {"signatures": signatures(run.raw)}


def _fit_task(data: AnalysisData, task: tuple[str, Any]) -> dict[str, Any]:
    name, estimator = task
    with caught_warnings():  # the comparison has given them
        if name != "covariates":
            return linear_parts(fit_model(estimator, data))
        solution = estimator.fit(data).solution
    return {"intercept": solution.intercept, "covariates": solution.coef}


def stored_models(arrays: dict[str, np.ndarray]) -> dict[str, Linear]:
    """Return the models that `fit_for_validation` stored, by name."""
    models: dict[str, Linear] = {}
    for key, values in arrays.items():
        if key.startswith(f"{_PREFIX}."):
            _, name, part = key.split(".")
            models.setdefault(name, {})[part] = values
    return models


def signatures(networks: Networks) -> np.ndarray:
    """Return (subjects, directions) sums of edges with fixed random signs, which identify a scan.

    They come from raw bits, which unlike NumPy's distributions are the same in every version.
    """
    size = _N_DIRECTIONS, len(networks.columns)
    bits = Stream.SIGNATURES.generator(0).bit_generator.random_raw(size) & np.uint64(1)
    return networks.inner(2.0 * bits - 1).T


def seen_before(new: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Mark the signatures of scans that are among the earlier ones."""
    tree = KDTree(earlier)
    usual = np.median(tree.query(earlier, k=2)[0][:, 1])
    return tree.query(new)[0] <= _SAME_SCAN * usual
