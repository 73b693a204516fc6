"""Nested cross-validation against baselines."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.checks.arguments import check_choice, check_count
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.estimators.folds import Fold, most_folds
from neuroscd.evaluation.data import AnalysisData, Question
from neuroscd.evaluation.exchange import Exchange
from neuroscd.evaluation.models import baseline_models, predict_fold
from neuroscd.evaluation.permutation import null_distribution
from neuroscd.evaluation.run import Run, start_run
from neuroscd.evaluation.scheme import Scheme, gather, splits_of
from neuroscd.evaluation.scoring import Evaluation, score_models
from neuroscd.options.study import BASELINES
from neuroscd.runtime.storage import PathLike
from neuroscd.runtime.streams import Stream


def evaluate(
    cohort: Any,
    target: str,
    *,
    estimator: Any = None,
    covariates: Sequence[str] | None = None,
    groups: str | None = None,
    site: str | None = None,
    folds: int | None = None,
    repeats: int = 1,
    leave_site_out: bool = False,
    baselines: Sequence[str] = BASELINES,
    permutations: int = 0,
    problem: str | None = None,
    positive: Any = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    verbose: bool = True,
) -> Evaluation:
    """Compare the supervised communities with baselines, by nested cross-validation.

    Everything that is learned, the partition and the covariates' effects included, is learned
    from each fold's training subjects.

    Parameters
    ----------
    cohort : Cohort
        From `load_cohort`. Subjects who lack a named column are left out, with a warning.
    target : str
        The column to predict.
    estimator : estimator, optional
        The supervised model. By default the balanced search on log connectomes if the cohort holds
        Pearson correlations, and otherwise the CV estimator that suits the target. The baselines
        get its `edge_transform`.
    covariates : list of str, optional
        Columns whose effects are removed from the edges, and to which the communities' added value
        is measured. Numeric ones get splines: always with the default model, and with a given one
        if the target clearly bends with them.
    groups : str, optional
        A column, such as the family, whose rows stay together. A person's scans always do.
    site : str, optional
        The column within which labels are permuted. Name it as a covariate too, to remove it.
    folds : int, optional
        By default 10, or as many as the smallest class allows.
    repeats : int
        The number of differently shuffled cross-validations to average.
    leave_site_out : bool
        Test on each site in turn.
    baselines : list of str
        Of "atlas", "unsupervised", "edge_ridge", "edge_lasso" and "covariates". Those that the
        data do not allow are skipped. Chance is always included.
    permutations : int
        The number of times that the supervised model's whole cross-validation is run again under
        the null of no information beyond the covariates.
    problem : {"classification", "regression"}, optional
        By default text and two-valued targets are classes.
    positive : str or number, optional
        The positive one of two classes.
    random_state : int
        The seed of the folds and permutations, and of an estimator that has none.
    n_jobs : int, optional
        Workers. By default the enclosing `joblib.parallel_config` decides.
    checkpoint : path, optional
        A folder that keeps finished work, from which the same call resumes.
    verbose : bool
        Print what the target was taken to be, and show progress.

    Returns
    -------
    Evaluation
        Every model's scores and predictions, and the tests.

    Examples
    --------
    >>> from neuroscd import datasets, evaluate
    >>> cohort = datasets.make_cohort(40, random_state=0).cohort
    >>> result = evaluate(cohort, "diagnosis", folds=4, baselines=[], verbose=False)
    >>> list(result.table().index)
    ['supervised', 'chance']
    """
    question = Question(target, covariates, groups, site, problem, positive)
    run = start_run(
        cohort,
        question,
        estimator=estimator,
        random_state=random_state,
        n_jobs=n_jobs,
        checkpoint=checkpoint,
        verbose=verbose,
    )
    scheme = Scheme.of(run.data, folds, repeats, leave_site_out, run.seed)
    return compare(run, scheme, baselines, permutations)


def models_of(run: Run, baselines: Sequence[str]) -> dict[str, Any]:
    """Return the supervised model and the baselines, unfitted."""
    names = (baselines,) if isinstance(baselines, str) else tuple(baselines)
    for name in names:
        check_choice("A baseline", name, (*BASELINES, "chance"))
    rivals = baseline_models(names, run.estimator, run.data, run.systems, run.seed)
    return {"supervised": run.estimator} | rivals


def compare(run: Run, scheme: Scheme, baselines: Sequence[str], permutations: int) -> Evaluation:
    """Evaluate a checked run."""
    data, models, exchange = run.data, models_of(run, baselines), Exchange(run.data)
    if check_count("permutations", permutations, 0):
        exchange.check()
    layout = scheme.assign(data)
    splits = splits_of(layout)
    _check_room(data, splits)
    tasks = [(name, model, *fold) for name, model in models.items() for fold in splits]
    results = iter(run.map(_fold_task, data, tasks, "Cross-validation"))
    by_model = {name: [next(results) for _ in splits] for name in models}
    if data.covariates is not None:
        combined = [
            {"prediction": own["combined"], "n_coefficients": own["n_combined"]}
            for own in by_model["supervised"]
        ]
        by_model = {"supervised": by_model["supervised"], "combined": combined} | by_model
    held_out = {
        name: gather([part["prediction"] for part in parts], layout)
        for name, parts in by_model.items()
    }
    sizes = {name: [part["n_coefficients"] for part in parts] for name, parts in by_model.items()}
    donors = exchange.draws(Stream.PERMUTATIONS, run.seed, permutations)
    return score_models(
        run,
        held_out,
        layout,
        null_distribution(run, scheme, donors) if donors else None,
        {name: None if None in n else float(np.mean(n)) for name, n in sizes.items()},
        pd.DataFrame([part["settings"] for part in by_model["supervised"]]),
    )


def _check_room(data: AnalysisData, splits: list[Fold]) -> None:
    y, groups = data.y, data.groups
    if min(most_folds(y[train], groups[train], data.classify) for train, _ in splits) < 2:
        raise InputError(
            "Too few subjects for nested folds: a training set would keep only one person"
            f"{' of a class' if data.classify else ''}. Add subjects, or leave out a tiny class."
        )
    lopsided = sum(len(np.unique(y[test])) < 2 for _, test in splits)
    if data.classify and lopsided:
        warnings.warn(
            f"{lopsided} of {len(splits)} test folds hold one class, so they have no AUC.",
            NeuroscdWarning,
            stacklevel=4,
        )


def _fold_task(data: AnalysisData, task: tuple[str, Any, np.ndarray, np.ndarray]) -> dict[str, Any]:
    name, estimator, train, test = task
    return predict_fold(name, estimator, data.subset(train), data.subset(test))
