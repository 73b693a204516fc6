"""Permutation tests of cells, corrected by the largest statistic (Westfall and Young)."""

from typing import Any

import numpy as np

from neuroscd.errors import InputError
from neuroscd.estimators.block_model import is_automatic
from neuroscd.estimators.community_cv import with_best_params
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.exchange import Exchange, permutation_p
from neuroscd.evaluation.freedman_lane import permute_labels, permuted
from neuroscd.evaluation.models import fit_model
from neuroscd.evaluation.run import Run
from neuroscd.evaluation.shared_search import SharedSearch
from neuroscd.runtime.catching import caught_warnings
from neuroscd.runtime.streams import Stream
from neuroscd.solvers.search import SOLVERS

_BATCH = 20
_BATCH_VALUES = 2**16


def fixed_cell_p_values(
    means: np.ndarray, data: AnalysisData, n_permutations: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Test (rows, cells) means of a partition that these subjects' target did not choose."""
    regression, exchange = _testable(data)
    observed, residuals = regression.statistic(means), regression.residuals(means)
    varies = np.isfinite(observed)
    residuals = residuals[:, varies]
    size = max(_BATCH_VALUES // max(residuals.size, 1), 1)
    batches = (
        np.array([exchange.draw(rng) for _ in range(min(size, n_permutations - done))])
        for done in range(0, n_permutations, size)
    )
    null = np.nan_to_num(np.vstack([regression.null_statistics(residuals, b) for b in batches]))
    columns = np.full((3, len(varies)), np.nan)
    columns[:, varies] = (
        regression.ordinary_f(means[:, varies]),
        permutation_p(null, observed[varies]),
        permutation_p(null.max(axis=1, keepdims=True, initial=0), observed[varies]),
    )
    return dict(zip(("F", "p", "p_corrected"), columns, strict=True))


def _testable(data: AnalysisData) -> tuple[CellRegression, Exchange]:
    regression, exchange = CellRegression.adjusted(data), Exchange(data)
    if min(regression.degrees()) < 1:
        raise InputError(
            f"In the {len(data.y)} subjects in whom cells are tested, the covariates and the "
            "site leave nothing of the target to test. Use fewer covariates, or more subjects."
        )
    exchange.check()
    return regression, exchange


def _searches(model: Any) -> set[tuple[Any, ...]]:
    """Return the searches that a fitted model compared."""
    tried = getattr(model, "cv_results_", {"params": [{"solver": model.solver_}]})["params"]
    return {(p["solver"], p.get("n_communities"), p.get("balance")) for p in tried}


def ignores_target(model: Any) -> bool:
    """Tell whether a fitted model's partition would be the same for any target."""
    return len(_searches(model)) == 1 and not SOLVERS[model.solver_].supervised


def repeatable_search(model: Any, estimator: Any) -> Any:
    """Return an estimator that finds the model's partition, if it is quick enough to permute."""
    searches = _searches(model)
    if not all(SOLVERS[solver].fast for solver, *_ in searches):
        return None
    if len(searches) == 1:
        return with_best_params(model)
    # Choosing among searches is part of the search; along a grid of penalties it is too slow.
    return estimator if is_automatic(estimator.ridge) else None


def searched_cell_p_values(
    run: Run, labels: np.ndarray, estimator: Any, n_permutations: int
) -> dict[str, np.ndarray]:
    """Test the cells that the estimator found, by finding them again under each permutation."""
    data = run.data
    regression, exchange = _testable(data)
    donors = exchange.draws(Stream.CELL_PERMUTATIONS, run.seed, n_permutations)
    batches = [donors[start : start + _BATCH] for start in range(0, len(donors), _BATCH)]
    quick = SharedSearch.of(estimator, data)
    shared = data if quick is None else data.without_networks(), regression, estimator, quick
    parts = run.map(_largest_task, shared, batches, "Tests of cells")
    largest = np.concatenate([part["largest"] for part in parts])
    observed = regression.statistic(data.networks.cell_means(labels))
    corrected = permutation_p(largest[:, None], np.nan_to_num(observed))
    return {"p_corrected": np.where(np.isfinite(observed), corrected, np.nan)}


def _largest_task(
    shared: tuple[AnalysisData, CellRegression, Any, SharedSearch | None], batch: list[np.ndarray]
) -> dict[str, Any]:
    data, regression, estimator, quick = shared
    with caught_warnings():  # they would speak of shuffled data
        if quick is None:
            sums = [_searched_sums(estimator, permuted(data, donors)) for donors in batch]
        else:
            sums = quick.cell_sums([permute_labels(data, donors) for donors in batch], batch)
    statistics = (
        regression.permute_labels(d).statistic(s.T) for d, s in zip(batch, sums, strict=True)
    )
    return {"largest": np.array([np.nan_to_num(values).max() for values in statistics])}


def _searched_sums(estimator: Any, data: AnalysisData) -> np.ndarray:
    return data.networks.cell_sums(fit_model(estimator, data).labels_)
