"""Permutation tests of cells, corrected by the largest statistic (Westfall and Young)."""

from dataclasses import replace
from typing import Any

import numpy as np

from neuroscd.errors import InputError
from neuroscd.estimators.block_model import is_automatic
from neuroscd.estimators.community_cv import with_best_params
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.exchange import Exchange, permutation_p
from neuroscd.evaluation.freedman_lane import CovariateShift
from neuroscd.evaluation.refitting import Subsample
from neuroscd.evaluation.run import Run, Searcher
from neuroscd.evaluation.shared_search import SharedSearch
from neuroscd.runtime.catching import caught_warnings
from neuroscd.runtime.streams import Stream
from neuroscd.solvers.cell_sums import cell_sums_of_many
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.search import SOLVERS

_SEARCHES_PER_TASK = 25
_BATCH_VALUES = 2**18


def scales_of(data: AnalysisData, raw: Networks) -> dict[str, Networks]:
    """Return the networks that are tested, by the prefix of their columns.

    A finding is tested in the cohort's own units. A transform can carry a change in one cell into
    others, so the test on the model's scale says only that something differs.
    """
    if data.networks.transformed is None:
        return {"": raw}
    return {"": raw, "transformed_": replace(data.networks, level=None)}


def fixed_cell_p_values(
    scales: dict[str, Networks],
    labels: np.ndarray,
    data: AnalysisData,
    n_permutations: int,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Test the cells of a partition that these subjects' target did not choose."""
    regression, exchange = _testable(data)
    means = np.hstack([networks.cell_means(labels) for networks in scales.values()])
    observed, residuals = regression.statistic(means), regression.residuals(means)
    varies = np.isfinite(observed)
    residuals, null = residuals[:, varies], np.zeros((n_permutations, len(varies)))
    width = residuals.shape[1] if regression.grouped else 2 * regression.nuisance.shape[1]
    size = max(_BATCH_VALUES // max(len(means) * width, 1), 1 if regression.grouped else 20)
    for batch in np.split(null, range(size, n_permutations, size)):
        donors = np.array([exchange.draw(rng) for _ in batch])
        batch[:, varies] = np.nan_to_num(regression.null_statistics(residuals, donors))
    columns = {}
    for prefix, own, drawn in zip(
        scales, np.split(observed, len(scales)), np.hsplit(null, len(scales)), strict=True
    ):
        columns[f"{prefix}p"] = _p_values(drawn, own)
        columns[f"{prefix}p_corrected"] = _p_values(drawn.max(axis=1, keepdims=True), own)
    ordinary = np.where(varies, regression.ordinary_f(means), np.nan)
    return {"F": np.split(ordinary, len(scales))[0]} | columns


def _p_values(null: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(observed), permutation_p(null, np.nan_to_num(observed)), np.nan)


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
    data, scales = run.data, scales_of(run.data, run.raw)
    regression, exchange = _testable(data)
    donors = exchange.draws(Stream.CELL_PERMUTATIONS, run.seed, n_permutations)
    batches = np.split(np.array(donors), range(_SEARCHES_PER_TASK, len(donors), _SEARCHES_PER_TASK))
    searcher = run.searcher(estimator, permuting=True)
    summed = list(scales.values())
    if isinstance(searcher, SharedSearch):
        summed[-1] = searcher.edges.networks  # the same, in single precision
    shared = searcher, summed, regression, CovariateShift.of(data)
    parts = run.map(_largest_task, shared, batches, "Tests of cells")
    largest = np.concatenate([part["largest"] for part in parts])
    return {
        f"{prefix}p_corrected": _p_values(
            own[:, None], regression.statistic(net.cell_means(labels))
        )
        for (prefix, net), own in zip(scales.items(), largest.T, strict=True)
    }


def _largest_task(
    shared: tuple[Searcher, list[Networks], CellRegression, CovariateShift], batch: np.ndarray
) -> dict[str, Any]:
    """Return the (permutations, scales) largest statistic among the cells that each one finds."""
    searcher, scales, regression, shift = shared
    rows = np.arange(batch.shape[1])
    with caught_warnings():  # they would speak of shuffled data
        partitions = searcher.partitions([Subsample(rows, donors) for donors in batch])
    by_scale = [cell_sums_of_many(networks, partitions) for networks in scales]
    statistics = [
        regression.permute_labels(donors).statistic(shift.values(np.vstack(sums), donors).T)
        for donors, *sums in zip(batch, *by_scale, strict=True)
    ]
    return {"largest": np.nan_to_num(statistics).reshape(len(batch), len(scales), -1).max(axis=2)}
