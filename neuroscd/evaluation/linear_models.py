"""What a study keeps for a second cohort: each model as a linear predictor, and who was in it."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from neuroscd.evaluation.models import CovariatesAlone, refit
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


def fit_for_validation(run: Run, model: Any, baselines: dict[str, Linear]) -> dict[str, np.ndarray]:
    """Return the arrays to store: every compared model, as it was fitted on all subjects."""
    data, models = run.data, {"supervised": linear_parts(model)}
    if data.covariates is not None:
        models["combined"] = models["supervised"]
        combined = model.covariate_coef_ is not None
        other = linear_parts(refit(model, data, not combined))
        models["supervised" if combined else "combined"] = other
        with caught_warnings():  # the comparison has given them
            alone = CovariatesAlone.fit(model, data).solution
        baselines = baselines | {
            "covariates": {"intercept": alone.intercept, "covariates": alone.coef}
        }
    return as_arrays(models | baselines) | {"signatures": signatures(run.raw)}


def as_arrays(models: dict[str, Linear]) -> dict[str, np.ndarray]:
    """Return the models' parts, under the names by which they are stored."""
    return {
        f"{_PREFIX}.{name}.{part}": values
        for name, linear in models.items()
        for part, values in linear.items()
    }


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
