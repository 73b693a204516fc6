"""The estimators that choose their settings by cross-validation."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.base import clone

from neuroscd.estimators.base import Classification, Regression
from neuroscd.estimators.block_model import (
    BlockModel,
    check_size,
    is_automatic,
    make_penalty,
    make_search,
)
from neuroscd.estimators.candidates import list_candidates, sole_candidate
from neuroscd.estimators.community import CommunityClassifier, CommunityRegressor
from neuroscd.estimators.folds import Fold
from neuroscd.estimators.sample import Sample
from neuroscd.estimators.scoring import fold_errors, score_folds, simplest_within_noise
from neuroscd.estimators.shortcuts import share_searches, shorten_chains
from neuroscd.parallel import run_tasks
from neuroscd.solvers.interface import Search
from neuroscd.solvers.search import find_partition

_TUNED = ("n_communities", "solver", "lasso", "ridge", "rho", "search_ridge")
_NOT_TUNED = ("edge_transform", "combine_covariates", "diagonal", "class_weight", "random_state")
_TOLERANCE = 1e-6
# Of the candidates' range of scores. Near-perfect fits differ steadily, but by nothing that counts.
_NEGLIGIBLE = 1e-3


def _try_fold(
    shared: tuple[Sample, list[tuple[Search, dict[str, Any]]], int], fold: Fold
) -> tuple[np.ndarray, ...]:
    """Return each candidate's held-out linear predictor, non-zero coefficients and ridge."""
    sample, candidates, seed = shared
    problem, held_out = sample.split(fold)
    predictors, counts, ridges = [], [], []
    searched = fit = None
    for search, params in candidates:
        if search != searched:
            labels = find_partition(problem, search, seed).labels
            model, sums = problem.cell_model(labels), held_out.cell_sums(labels)
            searched, fit = search, None
        penalty = make_penalty(params, model)
        fit = model.fit(penalty, fit, _TOLERANCE)
        ridges.append(penalty.ridge)
        predictors.append(fit.predictor(sums))
        counts.append(np.count_nonzero(fit.coef))
    return np.array(predictors), np.array(counts), np.array(ridges)


class _CommunityCV(BlockModel):
    cv: Any
    scoring: Any
    n_jobs: int | None

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Choose the settings, searching for communities anew in every fold, and fit with them.

        Rows with the same `groups` value, such as one person's scans, stay in the same fold.
        """
        return self._fit(X, y, sample_weight, groups)

    def _fit_sample(self, sample: Sample, seed: int) -> None:
        families = list_candidates(self.get_params(), sample.problem)
        candidates = [params for family in families for params in family]
        n_nodes = sample.networks.n_nodes
        searches = [
            shorten_chains(search, n_nodes)
            for family in families
            for search in share_searches([make_search(params, n_nodes) for params in family])
        ]
        check_size(searches[-1], len(sample.response.target))
        folds = sample.folds(self.cv, seed)
        shared = sample, list(zip(searches, candidates, strict=True)), seed
        results = run_tasks(_try_fold, shared, folds, n_jobs=self.n_jobs)
        predictors, counts, ridges = map(list, zip(*results, strict=True))
        scores = score_folds(self, self.scoring, sample, folds, predictors)
        means = scores.mean(axis=1)

        size = len(families[0])
        champions = means.reshape(-1, size).argmax(axis=1) + size * np.arange(len(families))
        negligible = _NEGLIGIBLE * np.ptp(np.percentile(means, [10, 100]))
        self.best_index_ = int(champions[simplest_within_noise(scores[champions], negligible)])
        self.best_params_, self.best_score_ = (
            candidates[self.best_index_],
            float(means[self.best_index_]),
        )
        tuned = [
            {name: params[name] for name in _TUNED}
            | {"solver": search.solver, "n_communities": search.n_communities}
            | ({"balance": search.balance} if search.solver == "balanced" else {})
            | ({"ridge": float(ridge)} if is_automatic(params["ridge"]) else {})
            for params, search, ridge in zip(candidates, searches, np.mean(ridges, 0), strict=True)
        ]
        self.cv_results_ = {
            "params": tuned,
            **{f"param_{name}": column.to_numpy() for name, column in pd.DataFrame(tuned).items()},
            **{f"split{number}_test_score": column for number, column in enumerate(scores.T)},
            "mean_test_score": means,
            "std_test_score": scores.std(axis=1),
            "rank_test_score": rankdata(-means, method="min").astype(int),
            "mean_test_error": fold_errors(sample, folds, predictors).mean(axis=1),
            "mean_n_nonzero": np.mean(counts, axis=0),
        }
        self._fit_blocks(sample, self.best_params_, seed)
        if isinstance(rho := self.best_params_["rho"], float):
            self.rho_ = rho


def settled(model: Any, brief: bool = False) -> Any:
    """Return the unfitted plain estimator with a fitted model's settings.

    With `brief`, a sampler that cross-validation chose runs the short chains it was judged by.
    """
    if not isinstance(model, _CommunityCV):
        return clone(model)
    params = dict(model.best_params_)
    if brief:
        search = shorten_chains(make_search(params, len(model.labels_)), len(model.labels_))
        params |= {"n_chains": search.n_chains, "n_sweeps": search.n_sweeps}
    return _plain(model, params)


def untuned(estimator: Any, n_nodes: int) -> Any:
    """Return the plain estimator that a CV one equals if it has nothing to choose; else itself."""
    if not isinstance(estimator, _CommunityCV):
        return estimator
    params = sole_candidate(estimator.get_params(), n_nodes)
    return estimator if params is None else _plain(estimator, params)


def _plain(model: _CommunityCV, params: dict[str, Any]) -> Any:
    plain = CommunityClassifier if isinstance(model, Classification) else CommunityRegressor
    return plain(**params, **{k: v for k, v in model.get_params().items() if k in _NOT_TUNED})


class CommunityRegressorCV(Regression, _CommunityCV):
    """`CommunityRegressor` with its settings chosen by cross-validation.

    Each search (a K, a solver, and for ADMM a rho) is scored with its best penalties. The simplest
    search that is within one standard error of the best is then fitted on all subjects. Parameters
    and attributes not listed here are those of `CommunityRegressor`.

    Parameters
    ----------
    n_communities : int or sequence
        The values of K to try.
    solver : "auto", str or sequence
        "auto" tries "spectral", "admm" and "sampler". It means "admm" if `rho` is given or is
        selected by the objective.
    lasso, ridge : float or sequence, optional
        Absolute penalties; by default grids scaled to the data. If both are given, ADMM searches
        with each pair; within a fold, five searches serve a longer lasso grid. Otherwise a few
        searches with a ridge alone serve all pairs.
    n_lassos : int
        The length of the default lasso grid.
    rho : float or sequence, optional
        ADMM's step sizes; by default scaled to the data.
    rho_selection : {"score", "objective"}
        Choose among ADMM's paths by held-out score or, as the paper does, by the objective.
    standardize : bool, optional
        By default only if the edges' variances are very uneven, as those of streamline counts
        are; with `rho_selection="objective"` always, as in the paper.
    min_community_size : int, optional
        By default a third of the mean size; with `rho_selection="objective"` the paper's 1.
    n_steps : int, optional
        The most steps on each ADMM path: by default 30, and 10 in searches with a strong ridge.
    cv : int, splitter or list of splits, optional
        By default 5 stratified folds, or as many as the smallest class allows.
    scoring : str or callable, optional
        A scikit-learn scorer. By default the held-out loss, the least noisy choice.
    n_jobs : int, optional
        Workers for the folds. The result does not depend on their number.

    Attributes
    ----------
    n_communities_, solver_, lasso_, ridge_, rho_
        What was chosen.
    best_params_ : dict
        The parameters with which the plain estimator, given the same seed, repeats the final fit.
    best_index_, best_score_
        The chosen candidate's place in `cv_results_`, and its score. That score was used for
        choosing and is optimistic; report the one from `evaluate`.
    cv_results_ : dict
        As in `GridSearchCV`, with `mean_test_error` (misclassification rate or mean squared
        error) and `mean_n_nonzero`.
    """

    def __init__(
        self,
        n_communities: Any = 14,
        *,
        solver: Any = "auto",
        balance: Any = 0.8,
        edge_transform: str | None = None,
        combine_covariates: bool = False,
        partition: Any = None,
        init: Any = "spectral",
        lasso: Any = None,
        ridge: Any = None,
        n_lassos: int = 5,
        rho: Any = None,
        rho_selection: str = "score",
        standardize: bool | None = None,
        min_community_size: int | None = None,
        n_steps: int | None = None,
        anchor_strength: float = 1.0,
        n_chains: int = 4,
        n_sweeps: int | None = None,
        max_iter: int = 200,
        cv: Any = None,
        scoring: Any = None,
        diagonal: bool | str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self._keep_parameters(locals())


class CommunityClassifierCV(Classification, _CommunityCV):
    """`CommunityClassifier` with its settings chosen by cross-validation.

    Parameters and attributes are those of `CommunityRegressorCV`, and `class_weight`.
    """

    def __init__(
        self,
        n_communities: Any = 14,
        *,
        solver: Any = "auto",
        balance: Any = 0.8,
        edge_transform: str | None = None,
        combine_covariates: bool = False,
        partition: Any = None,
        init: Any = "spectral",
        lasso: Any = None,
        ridge: Any = None,
        n_lassos: int = 5,
        rho: Any = None,
        rho_selection: str = "score",
        standardize: bool | None = None,
        min_community_size: int | None = None,
        n_steps: int | None = None,
        anchor_strength: float = 1.0,
        n_chains: int = 4,
        n_sweeps: int | None = None,
        max_iter: int = 200,
        cv: Any = None,
        scoring: Any = None,
        diagonal: bool | str = "auto",
        class_weight: dict[Any, float] | str | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self._keep_parameters(locals())
