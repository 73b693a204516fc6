"""How long each stage of a study will take: roughly, since the progress line learns the pace."""

from typing import Any

from joblib import effective_n_jobs

from neuroscd.cohort import Cohort
from neuroscd.evaluation.default_model import DEFAULT, solvers_of
from neuroscd.evaluation.scheme import DEFAULT_FOLDS, usual_repeats
from neuroscd.options.study import BASELINES, N_DEFAULT_PERMUTATIONS
from neuroscd.runtime import progress
from neuroscd.solvers.search import has_balance


def plan_progress(
    cohort: Cohort, settings: dict[str, Any], options: dict[str, Any], n_jobs: int | None
) -> None:
    """Give the progress line its stages, before any work is done."""
    solvers, n_rows, n_nodes = solvers_of(settings), len(cohort), len(cohort.atlas)
    quick = all(map(has_balance, solvers))
    repeats = options["repeats"] or (usual_repeats(n_rows) if solvers == [DEFAULT["solver"]] else 1)
    n_folds, splits = repeats * (options["folds"] or DEFAULT_FOLDS), options["splits"]
    permutations = options["permutations"]
    if permutations is None:
        permutations = N_DEFAULT_PERMUTATIONS if quick else 0
    # In seconds on one core: a pass over all edges, a search, and a fold with its fits.
    edges = n_rows * n_nodes**2 / 2e9
    search = 1e-7 * n_nodes**2 + 0.1 * edges
    fold = search / 4 + 0.2 * edges + (2e-3 + 5e-6 * n_rows) * (3 if options["covariates"] else 1)
    if not quick:
        search, fold = 0.05 + 200 * edges, 1 + 2000 * edges
    compared = len(options["baselines"]) / len(BASELINES)
    shared = {
        "Preparing the edges": edges * n_nodes,
        "Fitting on all subjects": 1 + max(40 * edges, fold),
        "Cross-validation": n_folds * (fold + 2 * edges),
        "Preparing the baselines": compared * edges * (30 + n_rows / 70),
        "Baselines": n_folds * compared * (0.25 + 40 * edges + 5e-7 * n_rows**2),
        "Graded memberships": n_folds * (0.02 + 3 * edges),
        "Permutations": permutations * n_folds * fold,
        "Stability": 14 * splits * search,
        "Other balances": 7 * (2 * splits * search + n_folds * fold) if quick and splits else 0,
        "Tests of cells": 999 * (search + 0.4 * edges + 5e-6 * n_rows) if quick else 0,
    }
    workers = effective_n_jobs(n_jobs or None)
    seconds = {stage: cost / workers for stage, cost in shared.items()}
    seconds |= dict.fromkeys(("Split test", "The atlas's cells"), 0.5 + 2e-3 * n_rows)
    progress.expect(
        seconds,
        f"To shorten it, lower --permutations (now {permutations}) or --splits (now {splits}), "
        "name fewer --baselines, or raise --jobs.",
    )
