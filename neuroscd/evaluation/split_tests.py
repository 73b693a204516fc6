"""Tests of cells by sample splitting: one half finds the partition, the other tests it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import orth

from neuroscd.arguments import check_count, draw_seed
from neuroscd.errors import InputError
from neuroscd.estimators.covariates import Design
from neuroscd.estimators.folds import count_folds, make_folds
from neuroscd.evaluation.effects import cell_table
from neuroscd.evaluation.exchange import Exchange, permutation_p
from neuroscd.evaluation.models import fit_communities
from neuroscd.evaluation.outcome import Outcome
from neuroscd.evaluation.run import Run, start_run
from neuroscd.parallel import single_thread

N_PERMUTATIONS = 4999


@dataclass
class CellTests:
    """The result of `cell_tests`.

    Attributes
    ----------
    labels : array (nodes,)
        The partition that was tested. It comes from half of the subjects, so it is not that of a
        model fitted on all of them.
    table : DataFrame
        A row for each cell: its plain `effect` in the tested half, the `F` statistic, `p`, and
        `p_corrected`, which controls the chance of any false positive among the cells.
    discovery, tested : DataFrame
        The subjects of the two halves.
    """

    labels: np.ndarray
    table: pd.DataFrame
    discovery: pd.DataFrame
    tested: pd.DataFrame


def cell_tests(
    cohort: Any,
    target: str,
    *,
    estimator: Any = None,
    covariates: Sequence[str] | None = None,
    groups: str | None = None,
    site: str | None = None,
    permutations: int = N_PERMUTATIONS,
    problem: str | None = None,
    positive: Any = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> CellTests:
    """Learn a partition on half of the subjects, and test its cells on the other half.

    Each cell's mean edge weight is tested for association with the target, given the covariates
    and the site. P-values come from `permutations` of whole groups within sites, and are corrected
    by the largest statistic (Westfall and Young). Other parameters are those of `evaluate`.
    """
    columns = target, covariates, groups, site, problem, positive
    run = start_run(cohort, *columns, estimator, draw_seed(random_state), n_jobs, None, verbose)
    return split_and_test(run, check_count("permutations", permutations))


def split_and_test(run: Run, n_permutations: int) -> CellTests:
    """Test the cells of a checked run."""
    outcome, rng = run.outcome, np.random.default_rng([run.seed, 9])
    data = outcome.y, outcome.groups, outcome.classify
    count_folds(2, 2, *data, "halves")
    discovery, tested = make_folds(*data, 2, rng)[0]
    labels = fit_communities(run.estimator, outcome.subset(discovery), run.n_jobs).labels_
    held_out = outcome.subset(tested)
    with single_thread():
        table = cell_table(labels, held_out)
        table = table.assign(
            **_test(held_out.networks.cell_means(labels), held_out, n_permutations, rng)
        )
    halves = (run.identities.iloc[rows].reset_index(drop=True) for rows in (discovery, tested))
    return CellTests(labels, table, *halves)


def _test(
    means: np.ndarray, outcome: Outcome, n_permutations: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    n_rows = len(means)
    nuisance = np.ones((n_rows, 1))
    for table in (
        outcome.covariates,
        None if outcome.sites is None else pd.DataFrame({"site": outcome.sites}),
    ):
        if table is not None:
            nuisance = np.hstack([nuisance, Design.learn(table).encode(table)])
    target = outcome.response.target.T
    full = np.hstack([nuisance, (target - target.mean(axis=0)) / (target.std(axis=0).max() or 1.0)])
    basis, both = orth(nuisance, 1e-8), orth(full, 1e-8)
    n_tested, n_left = both.shape[1] - basis.shape[1], n_rows - both.shape[1]
    if n_tested < 1 or n_left < 1:
        raise InputError(
            f"In the {n_rows} subjects kept for testing cells, the covariates and the site leave "
            "nothing of the target to test. Use fewer covariates, or more subjects."
        )
    residuals = means - basis @ (basis.T @ means)
    total = (residuals**2).sum(axis=0)
    varies = total > 1e-20 * (means**2).sum(axis=0)
    residuals, total = residuals[:, varies], total[varies]

    def statistic(donors: np.ndarray) -> np.ndarray:
        reduced, whole = (
            ((orth(design[donors], 1e-8).T @ residuals) ** 2).sum(axis=0)
            for design in (nuisance, full)
        )
        return (whole - reduced) / n_tested / (np.maximum(total - whole, 1e-14 * total) / n_left)

    exchange = Exchange(outcome)
    observed = statistic(np.arange(n_rows))
    null = np.array([statistic(exchange.draw(rng)) for _ in range(n_permutations)])
    columns = np.full((3, len(varies)), np.nan)
    largest = null.max(axis=1, keepdims=True, initial=0)
    columns[:, varies] = observed, permutation_p(null, observed), permutation_p(largest, observed)
    return dict(zip(("F", "p", "p_corrected"), columns, strict=True))
