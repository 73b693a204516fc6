"""Nested cross-validation against baselines, and the permutation test of the whole procedure."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.arguments import check_choice, check_count, draw_seed
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.estimators.folds import check_folds, count_folds, folds_of, make_folds, most_folds
from neuroscd.evaluation import metrics
from neuroscd.evaluation.exchange import Exchange, permutation_p, permuted
from neuroscd.evaluation.models import BASELINES, baseline_models, predict_fold
from neuroscd.evaluation.outcome import Outcome
from neuroscd.evaluation.run import Run, start_run
from neuroscd.storage import PathLike

_DEFAULT_FOLDS = 10


@dataclass(repr=False)
class Evaluation:
    """The result of `evaluate`.

    Attributes
    ----------
    scores : dict
        `scores[model][metric]` holds the `mean` and its 95% interval, `low` and `high`.
    differences : dict
        The same for the supervised model minus each other one, with a two-sided `p`.
    metric : str
        The metric by which models are judged: "auc" or "r2".
    n_coefficients : dict
        Each model's number of distinct non-zero coefficients, averaged over the folds.
    predictions : DataFrame
        Every held-out prediction: a row for each model, repeat and subject.
    settings : DataFrame
        What the supervised model chose in each fold.
    p_value, null_scores
        The permutation test, and the score under each permutation; None without permutations.
    classes : tuple or None
        The classes; of two, the second is the positive one.
    excluded : DataFrame
        The subjects left out for a missing value.
    """

    scores: dict[str, dict[str, dict[str, float]]]
    differences: dict[str, dict[str, dict[str, float]]]
    metric: str
    n_coefficients: dict[str, float | None]
    predictions: pd.DataFrame
    settings: pd.DataFrame
    p_value: float | None
    null_scores: np.ndarray | None
    classes: tuple[str, ...] | None
    excluded: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """Return a row for each model: its main score, and the supervised model's lead over it."""
        scores, leads = (
            pd.DataFrame({model: by_metric[self.metric] for model, by_metric in part.items()}).T
            for part in (self.scores, self.differences)
        )
        scores = scores.rename(columns={"mean": self.metric})
        leads.columns = ["lead", "lead_low", "lead_high", "p"]
        return scores.join(leads).assign(n_coefficients=pd.Series(self.n_coefficients, dtype=float))

    def __repr__(self) -> str:
        test = "" if self.p_value is None else f"\nPermutation test: p = {self.p_value:.3g}"
        return self.table().round(3).to_string(na_rep="") + test


@dataclass(frozen=True)
class Scheme:
    """How subjects are split: into `n_folds` stratified folds, or by site if that is None."""

    n_folds: int | None
    repeats: int
    seed: int

    @classmethod
    def of(
        cls, outcome: Outcome, folds: int | None, repeats: int, leave_site_out: bool, seed: int
    ) -> "Scheme":
        """Return the checked scheme that the user's options describe."""
        repeats = check_count("repeats", repeats)
        if not leave_site_out:
            asked = None if folds is None else check_count("folds", folds, 2)
            data = outcome.y, outcome.groups, outcome.classify
            return cls(count_folds(asked, _DEFAULT_FOLDS, *data, "folds"), repeats, seed)
        if outcome.sites is None or len(set(outcome.sites)) < 2:
            raise InputError("Leaving sites out needs a column of two or more, in site= (--site).")
        if folds is not None or repeats > 1:
            raise InputError("Leaving sites out fixes the folds. Give neither folds nor repeats.")
        if (pd.Series(outcome.sites).groupby(outcome.groups).nunique() > 1).any():
            raise InputError(
                "A person or group has scans at several sites, so it would be on both sides when "
                "a site is left out. Keep one site for each, or use ordinary folds."
            )
        return cls(None, 1, seed)

    def assign(self, outcome: Outcome) -> np.ndarray:
        """Return the (repeats, rows) number of the fold in which each row is tested."""
        data = outcome.y, outcome.groups, outcome.classify
        if self.n_folds is None:
            assigned = np.unique(np.asarray(outcome.sites), return_inverse=True)[1][None]
        else:
            assigned = np.empty((self.repeats, len(outcome.y)), dtype=int)
            for repeat, numbers in enumerate(assigned):
                rng = np.random.default_rng([self.seed, 4, repeat])
                for number, (_, test) in enumerate(make_folds(*data, self.n_folds, rng)):
                    numbers[test] = number
        for numbers in assigned:
            check_folds(folds_of(numbers), *data)
        return assigned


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
        The supervised model; by default the CV estimator that suits the target.
    covariates : list of str, optional
        Columns whose linear effects are removed from the edges.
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
    positive : optional
        The positive one of two classes.
    random_state : int
        The seed of the folds and permutations, and of an estimator that has none.
    n_jobs : int, optional
        Workers. By default the enclosing `joblib.parallel_config` decides.
    checkpoint : path, optional
        A folder that keeps finished work, from which the same call resumes.
    verbose : bool
        Print what the target was taken to be, and show progress.
    """
    columns = target, covariates, groups, site, problem, positive
    run = start_run(
        cohort, *columns, estimator, draw_seed(random_state), n_jobs, checkpoint, verbose
    )
    scheme = Scheme.of(run.outcome, folds, repeats, leave_site_out, run.seed)
    return compare(run, scheme, baselines, permutations)


def compare(run: Run, scheme: Scheme, baselines: Sequence[str], permutations: int) -> Evaluation:
    """Evaluate a checked run."""
    outcome = run.outcome
    names = (baselines,) if isinstance(baselines, str) else tuple(baselines)
    for name in names:
        check_choice("A baseline", name, (*BASELINES, "chance"))
    donors = _draw_permutations(outcome, check_count("permutations", permutations, 0), run.seed)
    models = {"supervised": run.estimator}
    models |= baseline_models(names, run.estimator, outcome, run.systems, run.seed)
    assigned = scheme.assign(outcome)
    _check_room(outcome, assigned)
    tasks = [(name, model, *fold) for name, model in models.items() for fold in _splits(assigned)]
    results = iter(run.map(_fold_task, outcome, tasks, "Cross-validation"))
    by_model = {name: [next(results) for _ in _splits(assigned)] for name in models}
    held_out = {name: _gather(parts, assigned) for name, parts in by_model.items()}

    main, *_ = metric_names = metrics.metric_names(outcome.classify)
    found = {
        name: {m: metrics.estimate(m, outcome.y, predictions, assigned) for m in metric_names}
        for name, predictions in held_out.items()
    }
    layout = assigned, outcome.groups
    null_scores = p_value = None
    if donors:
        shared = outcome, run.estimator, scheme
        null_scores = np.array(
            [r["score"] for r in run.map(_null_task, shared, donors, "Permutations")]
        )
        p_value = float(permutation_p(null_scores, found["supervised"][main].value))
    sizes = {name: [part["n_coefficients"] for part in parts] for name, parts in by_model.items()}
    return Evaluation(
        scores={
            name: {m: metrics.interval(m, own[m], *layout) for m in own}
            for name, own in found.items()
        },
        differences={
            name: {m: metrics.difference(found["supervised"][m] - own[m], *layout) for m in own}
            for name, own in found.items()
            if name != "supervised"
        },
        metric=main,
        n_coefficients={
            name: None if None in n else float(np.mean(n)) for name, n in sizes.items()
        },
        predictions=_prediction_table(run, held_out, assigned),
        settings=pd.DataFrame([part["settings"] for part in by_model["supervised"]]),
        p_value=p_value,
        null_scores=null_scores,
        classes=outcome.classes,
        excluded=run.excluded,
    )


def _splits(assigned: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    return [fold for numbers in assigned for fold in folds_of(numbers)]


def _check_room(outcome: Outcome, assigned: np.ndarray) -> None:
    splits = _splits(assigned)
    y, groups = outcome.y, outcome.groups
    if min(most_folds(y[train], groups[train], outcome.classify) for train, _ in splits) < 2:
        raise InputError(
            "Too few subjects for nested folds: a training set would keep only one person"
            f"{' of a class' if outcome.classify else ''}. Add subjects, or leave out a tiny class."
        )
    lopsided = sum(len(np.unique(y[test])) < 2 for _, test in splits)
    if outcome.classify and lopsided:
        warnings.warn(
            f"{lopsided} of {len(splits)} test folds hold one class, so they have no AUC.",
            NeuroscdWarning,
            stacklevel=4,
        )


def _draw_permutations(outcome: Outcome, count: int, seed: int) -> list[np.ndarray]:
    if not count:
        return []
    exchange = Exchange(outcome)
    donors = [exchange.draw(np.random.default_rng([seed, 5, i])) for i in range(max(count, 50))]
    if all(np.array_equal(outcome.y[order], outcome.y) for order in donors):
        raise InputError(
            f"No permutation changes {outcome.target!r}: it is constant within each site, or no "
            "two groups can trade places. Its effect cannot be told from theirs; drop the "
            "permutations, or the site."
        )
    return donors[:count]


def _fold_task(outcome: Outcome, task: tuple[str, Any, np.ndarray, np.ndarray]) -> dict[str, Any]:
    name, estimator, train, test = task
    return predict_fold(name, estimator, outcome.subset(train), outcome.subset(test))


def _null_task(shared: tuple[Outcome, Any, Scheme], donors: np.ndarray) -> dict[str, Any]:
    outcome, estimator, scheme = shared
    outcome = permuted(outcome, donors)
    assigned = scheme.assign(outcome)
    with warnings.catch_warnings(action="ignore"):  # they would speak of shuffled data
        parts = [
            _fold_task(outcome, ("supervised", estimator, *fold)) for fold in _splits(assigned)
        ]
    metric = metrics.metric_names(outcome.classify)[0]
    return {"score": metrics.estimate(metric, outcome.y, _gather(parts, assigned), assigned).value}


def _gather(parts: list[dict[str, Any]], assigned: np.ndarray) -> np.ndarray:
    """Return the folds' predictions in the order of the rows, as (repeats, rows[, classes])."""
    stacked = np.concatenate([part["prediction"] for part in parts])
    by_repeat = stacked.reshape(*assigned.shape, *stacked.shape[1:])
    places = np.argsort(np.argsort(assigned, axis=1, kind="stable"), axis=1)
    return np.array([values[place] for values, place in zip(by_repeat, places, strict=True)])


def _prediction_table(
    run: Run, held_out: dict[str, np.ndarray], assigned: np.ndarray
) -> pd.DataFrame:
    outcome, tables = run.outcome, []
    for name, predictions in held_out.items():
        for repeat, (values, numbers) in enumerate(zip(predictions, assigned, strict=True)):
            table = run.identities.assign(model=name, repeat=repeat + 1, fold=numbers + 1)
            table["observed"] = (
                np.array(outcome.classes)[outcome.y] if outcome.classes else outcome.y
            )
            tables.append(table.assign(**prediction_columns(values, outcome.classes)))
    return pd.concat(tables, ignore_index=True)


def prediction_columns(values: np.ndarray, classes: Sequence[str] | None) -> dict[str, np.ndarray]:
    """Return the columns in which predicted values or class probabilities are tabulated."""
    if classes is None:
        return {"predicted": values}
    by_class = {f"probability_{name}": values[:, k] for k, name in enumerate(classes)}
    return {"predicted": np.array(classes)[values.argmax(axis=1)], **by_class}
