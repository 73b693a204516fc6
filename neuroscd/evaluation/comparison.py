"""The supervised model and its baselines, on the same folds."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.checks.arguments import check_choice, check_count
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.estimators.folds import Fold, most_folds
from neuroscd.evaluation.baselines import fit_baselines
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.exchange import Exchange
from neuroscd.evaluation.graded import fit_graded
from neuroscd.evaluation.held_out_effects import HeldOutEffects, held_out_effects
from neuroscd.evaluation.models import as_prediction, guess
from neuroscd.evaluation.permutation import null_distribution
from neuroscd.evaluation.run import Run, Searcher
from neuroscd.evaluation.scheme import Scheme, gather, splits_of
from neuroscd.evaluation.scoring import Evaluation, score_models
from neuroscd.options.study import BASELINES
from neuroscd.runtime.parallel import single_thread
from neuroscd.runtime.streams import Stream

_ORDER = ("supervised", "combined", *BASELINES, "chance")


@dataclass(frozen=True)
class Comparison:
    """The scores, the held-out effects of every rank, and the baselines fitted on all subjects."""

    evaluation: Evaluation
    effects: HeldOutEffects | None
    final: dict[str, dict[str, np.ndarray]]
    graded_memberships: np.ndarray | None


def baseline_names(baselines: Sequence[str]) -> tuple[str, ...]:
    """Return the checked names of the baselines."""
    names = (baselines,) if isinstance(baselines, str) else tuple(baselines)
    return tuple(check_choice("A baseline", name, (*BASELINES, "chance")) for name in names)


def compare(
    run: Run,
    scheme: Scheme,
    baselines: Sequence[str],
    permutations: int,
    final: np.ndarray | None = None,
) -> Comparison:
    """Evaluate a checked run. Given the `final` partition, also fit the baselines on everyone."""
    data, names, exchange = run.data, baseline_names(baselines), Exchange(run.data)
    if check_count("permutations", permutations, 0):
        exchange.check()
    with single_thread():
        folds = splits_of(layout := scheme.assign(data))
    _check_room(data, folds)
    searcher = run.searcher(run.for_folds(run.estimator))
    own = run.map(_fold_task, searcher, folds, "Cross-validation")
    predictions = {name: [fold[name] for fold in own] for name in own[0]["n_coefficients"]}
    sizes = {name: [fold["n_coefficients"][name] for fold in own] for name in predictions}
    predictions["chance"], sizes["chance"] = guess(data, folds), [0]
    effects, memberships, rivals = None, None, fit_baselines(run, names, folds, final is not None)
    if own[0]["labels"] is not None:
        partitions = np.array([fold["labels"] for fold in own])
        with single_thread():
            effects = held_out_effects(data, run.raw, layout, partitions, run.n_people)
        if "graded" in names:
            rivals["graded"], memberships = fit_graded(run, folds, partitions, final)
    for name, fits in rivals.items():
        predictions[name] = [as_prediction(eta, data.classify) for eta in fits.held_out]
        sizes[name] = fits.n_coefficients
    models = [name for name in _ORDER if name in predictions]
    donors = exchange.draws(Stream.PERMUTATIONS, run.seed, permutations)
    evaluation = score_models(
        run,
        {name: gather(predictions[name], layout) for name in models},
        layout,
        null_distribution(run, scheme, donors) if donors else None,
        {name: None if None in sizes[name] else float(np.mean(sizes[name])) for name in models},
        pd.DataFrame([fold["settings"] for fold in own]),
    )
    evaluation.held_out_effects = None if effects is None else effects.summary()
    fitted = {name: fits.final for name, fits in rivals.items() if fits.final is not None}
    return Comparison(evaluation, effects, fitted, memberships)


def _fold_task(searcher: Searcher, fold: Fold) -> dict[str, Any]:
    return searcher.predict([fold], None)[0]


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
