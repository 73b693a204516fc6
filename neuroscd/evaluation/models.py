"""The models of a comparison, and how any of them is fitted to an outcome."""

from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    RandomizedSearchCV,
    StratifiedGroupKFold,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import has_fit_parameter

from neuroscd.errors import InputError
from neuroscd.estimators import CommunityClassifierCV, CommunityRegressorCV
from neuroscd.estimators.base import NetworkModel
from neuroscd.estimators.block_model import BlockModel
from neuroscd.estimators.covariates import CovariateRemover, Design, WithCovariates, level_names
from neuroscd.estimators.edgewise import EdgeClassifier, EdgeRegressor
from neuroscd.evaluation.outcome import Outcome
from neuroscd.solvers.partitions import to_matrices

BASELINES = ("atlas", "unsupervised", "edge_ridge", "edge_lasso", "covariates")
# What the block baselines take over from a CV estimator, so that only the partition differs.
_SHARED = ("n_communities", "lasso", "ridge", "n_lassos", "cv", "scoring", "min_community_size")


def problem_of(estimator: Any, problem: str | None) -> str | None:
    """Return the kind of problem, which an estimator decides if there is one."""
    if estimator is None:
        return problem
    kind = "classification" if is_classifier(estimator) else "regression"
    if problem not in (None, kind):
        raise InputError(f"problem is {problem!r}, but the estimator is for {kind}. Change one.")
    return kind


def prepare_estimator(estimator: Any, outcome: Outcome, seed: int) -> Any:
    """Return an unfitted, seeded copy of the estimator, or the default one."""
    if estimator is None:
        estimator = CommunityClassifierCV() if outcome.classify else CommunityRegressorCV()
    estimator = clone(estimator)
    for name, value in estimator.get_params().items():
        if name.endswith("random_state") and value is None:
            estimator.set_params(**{name: seed})
        if name.endswith("class_weight") and isinstance(value, dict) and outcome.classes:
            # Models are fitted on class numbers; a key that is no class is left to be refused.
            numbers = {label: number for number, label in enumerate(outcome.classes)}
            keys = [numbers.get(label, label) for label in level_names(list(value))]
            estimator.set_params(**{name: dict(zip(keys, value.values(), strict=True))})
    return estimator


def baseline_models(
    names: tuple[str, ...], estimator: Any, outcome: Outcome, systems: Any, seed: int
) -> dict[str, Any]:
    """Return those of the named baselines that the data allow, and chance."""
    given = estimator.get_params()
    tuned = isinstance(estimator, CommunityClassifierCV | CommunityRegressorCV)
    shared = {name: given[name] for name in (_SHARED if tuned else _SHARED[:1]) if name in given}
    shared.setdefault("n_communities", min(14, outcome.networks.n_nodes))
    if given.get("partition") is not None:
        shared["n_communities"] = len(set(given["partition"]))
    common: dict[str, Any] = {"random_state": seed}
    blocks, edges, simple, chance = CommunityRegressorCV, EdgeRegressor, Ridge(), DummyRegressor()
    if outcome.classify:
        common["class_weight"] = given.get("class_weight")
        blocks, edges, chance = CommunityClassifierCV, EdgeClassifier, DummyClassifier()
        simple = LogisticRegression(max_iter=1000, class_weight=common["class_weight"])
    models = {
        "atlas": None if systems is None else blocks(partition=systems, **shared, **common),
        "unsupervised": blocks(solver="unsupervised", **shared, **common),
        "edge_ridge": edges("ridge", **common),
        "edge_lasso": edges("lasso", **common),
        "covariates": None if outcome.covariates is None else simple,
    }
    return {
        name: models[name] for name in BASELINES if name in names and models[name] is not None
    } | {"chance": chance}


def as_input(outcome: Outcome, estimator: Any) -> Any:
    """Return the outcome's networks as the X of this estimator."""
    X: Any = outcome.networks
    if not isinstance(estimator, NetworkModel):
        X = np.concatenate([to_matrices(block, X.n_nodes) for _, block in X.blocks()])
    return X if outcome.covariates is None else WithCovariates(X, outcome.covariates)


def fit_model(estimator: Any, outcome: Outcome) -> Any:
    """Return a copy of the estimator, fitted with the outcome's covariates and groups."""
    model = clone(estimator)
    if outcome.covariates is not None and not isinstance(model, NetworkModel):
        steps = [step for _, step in model.steps] if isinstance(model, Pipeline) else [model]
        if not isinstance(steps[0], CovariateRemover):
            model = make_pipeline(CovariateRemover(), *steps)
    prefix, last = "", model
    if isinstance(model, Pipeline):
        prefix, last = f"{model.steps[-1][0]}__", model.steps[-1][1]
    repeated = len(np.unique(outcome.groups)) < len(outcome.groups)
    searches = repeated and isinstance(last, GridSearchCV | RandomizedSearchCV)
    if searches and (last.cv is None or isinstance(last.cv, int)):
        # Given only a number, scikit-learn's searches would ignore the groups.
        last.set_params(cv=(StratifiedGroupKFold if outcome.classify else GroupKFold)(last.cv or 5))
    wanted = searches or has_fit_parameter(last, "groups")
    groups = {f"{prefix}groups": outcome.groups} if wanted else {}
    return model.fit(as_input(outcome, model), outcome.y, **groups)


def fit_communities(estimator: Any, outcome: Outcome, n_jobs: int | None) -> Any:
    """Fit an estimator that finds communities, with workers for its folds if it has any."""
    if not isinstance(estimator, BlockModel):
        raise InputError(
            f"The estimator is a {type(estimator).__name__}, which has no single partition. Give a "
            "CommunityClassifier or CommunityRegressor, or the CV version of one."
        )
    if n_jobs is not None and "n_jobs" in estimator.get_params():
        estimator = clone(estimator).set_params(n_jobs=n_jobs)
    return fit_model(estimator, outcome)


def predict_fold(name: str, estimator: Any, train: Outcome, test: Outcome) -> dict[str, Any]:
    """Fit a model, and return its held-out probabilities or values, its size and its settings."""
    if name == "chance":
        model, X = clone(estimator).fit(train.y, train.y), test.y
    elif name == "covariates":
        design = Design.learn(train.covariates)
        model = clone(estimator).fit(design.encode(train.covariates), train.y)
        X = design.encode(test.covariates)
    else:
        model = fit_model(estimator, train)
        X = as_input(test, model)
    last = model.steps[-1][1] if isinstance(model, Pipeline) else model
    return {
        "prediction": model.predict_proba(X) if train.classify else model.predict(X),
        "n_coefficients": 0 if name == "chance" else _count_coefficients(last),
        "settings": {
            setting: getattr(last, f"{setting}_")
            for setting in ("solver", "n_communities", "lasso", "ridge", "rho")
            if hasattr(last, f"{setting}_")
        },
    }


def _count_coefficients(model: Any) -> int | None:
    """Return the number of distinct non-zero coefficients, without intercepts."""
    if hasattr(model, "cell_coef_"):
        return int(np.count_nonzero(np.triu(model.cell_coef_)))
    if isinstance(model, NetworkModel):
        return int(np.count_nonzero(model.coef_) // 2)
    return int(np.count_nonzero(model.coef_)) if hasattr(model, "coef_") else None
