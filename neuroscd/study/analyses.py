"""The analyses of a study, in their order, and the defaults that depend on the cohort."""

from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from sklearn.base import clone

from neuroscd.checks.arguments import check_choice, check_count
from neuroscd.cohort import Cohort
from neuroscd.evaluation import CellTests, Evaluation, Stability
from neuroscd.evaluation.atlas_cells import atlas_cell_table
from neuroscd.evaluation.cell_testing import N_PERMUTATIONS, reported_tests, split_and_test
from neuroscd.evaluation.comparison import Comparison, compare
from neuroscd.evaluation.data import Question
from neuroscd.evaluation.default_model import is_default_kind, is_default_search
from neuroscd.evaluation.exchange import Exchange
from neuroscd.evaluation.linear_models import fit_for_validation
from neuroscd.evaluation.models import fit_communities
from neuroscd.evaluation.resampling import N_PERMUTED, resample
from neuroscd.evaluation.run import Run, start_run
from neuroscd.evaluation.scheme import Scheme
from neuroscd.evaluation.trade_off import TradeOff, trade_off
from neuroscd.options.study import N_DEFAULT_PERMUTATIONS, PRESETS
from neuroscd.runtime.parallel import single_thread
from neuroscd.study.duration import plan_progress
from neuroscd.study.noting import Notes


@dataclass(frozen=True)
class Analyses:
    """All that a study computes. `tests` is the split test, and `reported` that of the model.

    `linear_models` has the arrays with which every compared model predicts new people.
    """

    model: Any
    scheme: Scheme
    comparison: Comparison
    linear_models: dict[str, np.ndarray]
    stability: Stability | None
    trade_off: TradeOff | None
    tests: CellTests | None
    reported: CellTests | None
    atlas_cells: pd.DataFrame | None

    @property
    def evaluation(self) -> Evaluation:
        """Every model's held-out scores."""
        return self.comparison.evaluation


def start_study(
    cohort: Cohort, options: dict[str, Any], n_jobs: int | None, verbose: bool
) -> tuple[Run, Scheme, dict[str, Any]]:
    """Check the options of `run_study`, and return them with the defaults that were decided."""
    check_count("splits", options["splits"], 0)
    preset, seed = (
        check_choice("preset", options["preset"], (None, *PRESETS)),
        options["random_state"],
    )
    question = Question(**{field.name: options[field.name] for field in fields(Question)})
    settings = PRESETS.get(preset, {}) | options["settings"]
    for name, least in {"folds": 2, "repeats": 1, "permutations": 0}.items():
        if options[name] is not None:
            check_count(name, options[name], least)
    if verbose and isinstance(cohort, Cohort):
        plan_progress(cohort, settings, options, n_jobs)
    run = start_run(
        cohort, question, settings=settings, random_state=seed, n_jobs=n_jobs, verbose=verbose
    )
    if preset is not None:
        run = replace(run, reason=f"The {preset} preset was used. {run.reason}")
    repeats, permutations = options["repeats"], options["permutations"]
    if repeats is None and not is_default_search(run.estimator):
        repeats = 1
    scheme = Scheme.of(run.data, options["folds"], repeats, options["leave_site_out"], seed)
    if permutations is None:
        quick = is_default_kind(run.estimator) and Exchange(run.data).can_move
        permutations = N_DEFAULT_PERMUTATIONS if quick else 0
    return run, scheme, options | {"repeats": scheme.repeats, "permutations": permutations}


def analyse(run: Run, scheme: Scheme, options: dict[str, Any], notes: Notes) -> Analyses:
    """Run everything. A part for which the cohort is too small is left out, with a warning."""
    splits, halves = options["splits"], "With half of the subjects"
    with notes.stage("Fitting on all subjects"):
        combine = options["settings"].get("combine_covariates", run.data.covariates is not None)
        estimator = clone(run.estimator).set_params(combine_covariates=combine)
        with parallel_config(prefer="threads") if run.prefers_threads else nullcontext():
            model = fit_communities(estimator, run.data, run.n_jobs)
    with notes.stage(prefix="In cross-validation: "):
        comparison = compare(
            run, scheme, options["baselines"], options["permutations"], model.labels_
        )
    with single_thread():
        linear_models = fit_for_validation(run, model, comparison.final)
    stability = balances = tests = reported = atlas_cells = None
    if splits:
        with notes.stage(optional=f"Stability was not measured. {halves}"):
            stability = resample(run, model, splits, N_PERMUTED)
    if stability is not None and model.balance_ is not None:
        with notes.stage(optional="Other balances were not tried"):
            balances = trade_off(run, model, scheme, splits)
    if Exchange(run.data).can_move:  # otherwise a caution says why there are no tests
        prefix = "In the tests of cells: "
        with notes.stage(None, prefix, "They were not run"):
            reported = tests = reported_tests(run, model)
        if model.solver_ != "fixed":
            tests = None
            with notes.stage("Split test", prefix, f"The split test was not run. {halves}"):
                tests = split_and_test(run, N_PERMUTATIONS)
        if run.systems is not None:
            with notes.stage("The atlas's cells", prefix, "The atlas's cells were not tested"):
                atlas_cells = atlas_cell_table(run, N_PERMUTATIONS)
    found = linear_models, stability, balances, tests, reported, atlas_cells
    return Analyses(model, scheme, comparison, *found)
