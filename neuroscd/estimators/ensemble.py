"""Averages of community models over subsamples, for accuracy before interpretation.

scikit-learn's bagging does not serve: it takes no stack of matrices, splits groups, and would
tune every member again.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone, is_classifier

from neuroscd.checks.arguments import check_count
from neuroscd.errors import InputError
from neuroscd.estimators.base import NetworkClassifier, NetworkModel, NetworkRegressor
from neuroscd.estimators.block_model import BlockModel
from neuroscd.estimators.community_cv import (
    CommunityClassifierCV,
    CommunityRegressorCV,
    with_best_params,
)
from neuroscd.estimators.folds import count_folds, make_folds, most_folds
from neuroscd.estimators.sample import Sample
from neuroscd.runtime.catching import caught_warnings
from neuroscd.runtime.parallel import run_tasks
from neuroscd.runtime.streams import Stream
from neuroscd.solvers.partitions import coassignment, edge_ends

_PARTS = 5


def _fit_member(shared: tuple[Sample, Any, int], member: int) -> tuple[np.ndarray, ...]:
    sample, estimator, seed = shared
    data = sample.y, sample.groups, sample.classify
    n_parts = min(_PARTS, most_folds(*data))
    rng = Stream.ENSEMBLE.generator(seed, member // n_parts)
    rows, _ = make_folds(*data, n_parts, rng)[member % n_parts]
    problem = sample.problem.subset(rows)
    part = replace(
        sample,
        networks=problem.networks,
        response=problem.response,
        groups=sample.groups[rows],
        covariates=None,
    )
    model = clone(estimator)
    with caught_warnings():  # no single member is reported
        model._fit_sample(part, seed + member + 1)
    first, second = edge_ends(len(model.labels_))
    return (
        np.atleast_2d(model.coef_[..., first, second]),
        np.atleast_1d(model.intercept_),
        model.labels_,
    )


class _Ensemble(NetworkModel):
    estimator: Any
    n_estimators: int
    n_jobs: int | None

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Tune once on all subjects, then fit and average the members.

        Parameters
        ----------
        X : Cohort, array-like or WithCovariates
            The networks: a cohort, an array of shape (subjects, nodes, nodes), a list of matrices,
            or nilearn's vectors. The diagonal is not used. `WithCovariates` adds covariates to any
            of them.
        y : array-like of shape (subjects,) or str
            The target, or the name of a Cohort's column. A cohort's subjects who lack it are left
            out, with a warning.
        groups : array-like of shape (subjects,), optional
            Rows with the same value, such as a family's, are never split. In a Cohort, neither are
            one person's scans.
        sample_weight : array-like of shape (subjects,), optional
            Each subject's weight.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, groups)

    def _fit_sample(self, sample: Sample, seed: int) -> None:
        members = range(check_count("n_estimators", self.n_estimators))
        count_folds(2, 2, sample.y, sample.groups, sample.classify, "subsamples")
        default = CommunityClassifierCV if sample.classify else CommunityRegressorCV
        model = (
            default(solver="admm", n_jobs=self.n_jobs)
            if self.estimator is None
            else clone(self.estimator)
        )
        if not isinstance(model, BlockModel) or is_classifier(model) != sample.classify:
            raise InputError(
                f"estimator is {model!r}. Give a {default.__name__} or its plain version."
            )
        if getattr(model, "class_weight", None) is not None:
            raise InputError("Give class_weight to the ensemble, not to its estimator.")
        if model.edge_transform not in (None, self.edge_transform):
            raise InputError("Give edge_transform to the ensemble, not only to its estimator.")
        if model.combine_covariates:
            raise InputError("An ensemble only removes covariates. Leave combine_covariates out.")
        if hasattr(model, "cv"):
            model.classes_ = getattr(self, "classes_", None)  # scorers ask for them
            model._fit_sample(sample, seed)
        self.estimator_ = with_best_params(model, brief=True)
        fits = run_tasks(_fit_member, (sample, self.estimator_, seed), members, n_jobs=self.n_jobs)
        coefs, intercepts, self.memberships_ = map(np.array, zip(*fits, strict=True))
        self.coassignment_ = coassignment(self.memberships_)
        self._keep_coefficients(
            coefs.mean(axis=0), intercepts.mean(axis=0), sample.networks.n_nodes
        )


class CommunityEnsembleRegressor(NetworkRegressor, _Ensemble):
    """The mean of community regressors, each fitted on four fifths of the subjects.

    The mean is one linear model on the edges, but no longer one K x K matrix. With a positive
    coefficient, a stronger edge predicts a higher value.

    Parameters
    ----------
    estimator : estimator, optional
        A `CommunityRegressor`, or a `CommunityRegressorCV`, which is tuned once. By default the
        second, with `solver="admm"`.
    n_estimators : int
        The number of members.
    edge_transform : {None, "matrix_log", "sqrt"}
        "matrix_log" models the log connectomes of Pearson correlations (see `log_connectomes`), and
        "sqrt" the roots of weights that are never negative. New subjects are transformed alike.
    diagonal : "auto" or bool
        Whether vectorised networks hold the diagonal. "auto" recognises a constant one.
    n_jobs : int, optional
        Workers for the members. The result does not depend on their number.
    random_state : int, optional
        The seed of the subsamples and of every member's search.

    Attributes
    ----------
    coef_ : ndarray of shape (nodes, nodes)
        The members' mean coefficient of each edge, after any `edge_transform`.
    intercept_ : float
        Their mean intercept.
    memberships_ : ndarray of shape (members, nodes)
        The members' partitions.
    coassignment_ : ndarray of shape (nodes, nodes)
        The share of members in which two nodes are together.
    estimator_ : estimator
        An unfitted estimator with the members' settings.
    covariate_coef_ : None
        An ensemble removes covariates, and never predicts from them.
    covariate_effects_ : object or None
        The coding of any covariates, and each edge's slopes on them.
    atlas_ : Atlas or None
        The nodes, if X was a Cohort. Later cohorts are checked against them.
    edge_transform_ : str or None
        The transform that was applied.
    edge_scale_ : {"z", "r"} or None
        Whether the log connectome was taken of Fisher z or of correlations; None without it.
    n_nodes_, n_features_in_ : int
        The number of nodes, and that of edges or of the vectors' columns.

    Examples
    --------
    >>> from neuroscd import CommunityRegressor, CommunityEnsembleRegressor, datasets
    >>> data = datasets.make_simulation(random_state=0)
    >>> member = CommunityRegressor(4, solver="spectral", ridge="auto")
    >>> model = CommunityEnsembleRegressor(member, n_estimators=5, random_state=0)
    >>> model.fit(data.connectomes, data.y).memberships_.shape
    (5, 40)
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_estimators: int = 20,
        edge_transform: str | None = None,
        diagonal: bool | str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self._keep_parameters(locals())


class CommunityEnsembleClassifier(NetworkClassifier, _Ensemble):
    """The mean of community classifiers, each fitted on four fifths of the subjects.

    The mean of their log-odds is one linear model on the edges, but no longer one K x K matrix.
    With two classes, a positive coefficient favours `classes_[1]`, the later in sorted order.

    Parameters
    ----------
    estimator : estimator, optional
        A `CommunityClassifier`, or a `CommunityClassifierCV`, which is tuned once. By default the
        second, with `solver="admm"`.
    n_estimators : int
        The number of members.
    edge_transform : {None, "matrix_log", "sqrt"}
        "matrix_log" models the log connectomes of Pearson correlations (see `log_connectomes`), and
        "sqrt" the roots of weights that are never negative. New subjects are transformed alike.
    diagonal : "auto" or bool
        Whether vectorised networks hold the diagonal. "auto" recognises a constant one.
    class_weight : "balanced" or dict, optional
        A weight for each class, by which its subjects count. "balanced" makes the classes equal.
    n_jobs : int, optional
        Workers for the members. The result does not depend on their number.
    random_state : int, optional
        The seed of the subsamples and of every member's search.

    Attributes
    ----------
    coef_ : ndarray of shape (nodes, nodes) or (classes, nodes, nodes)
        The members' mean coefficient of each edge, after any `edge_transform`.
    intercept_ : float or ndarray of shape (classes,)
        Their mean intercept.
    memberships_ : ndarray of shape (members, nodes)
        The members' partitions.
    coassignment_ : ndarray of shape (nodes, nodes)
        The share of members in which two nodes are together.
    estimator_ : estimator
        An unfitted estimator with the members' settings.
    covariate_coef_ : None
        An ensemble removes covariates, and never predicts from them.
    classes_ : ndarray
        The classes, in sorted order.
    class_names_ : tuple of str
        In a study's model, whose `classes_` are 0, 1 and so on, the names behind them; else empty.
    covariate_effects_ : object or None
        The coding of any covariates, and each edge's slopes on them.
    atlas_ : Atlas or None
        The nodes, if X was a Cohort. Later cohorts are checked against them.
    edge_transform_ : str or None
        The transform that was applied.
    edge_scale_ : {"z", "r"} or None
        Whether the log connectome was taken of Fisher z or of correlations; None without it.
    n_nodes_, n_features_in_ : int
        The number of nodes, and that of edges or of the vectors' columns.

    Examples
    --------
    >>> from neuroscd import CommunityClassifier, CommunityEnsembleClassifier, datasets
    >>> data = datasets.make_simulation(random_state=0)
    >>> member = CommunityClassifier(4, solver="spectral", ridge="auto")
    >>> model = CommunityEnsembleClassifier(member, n_estimators=5, random_state=0)
    >>> model.fit(data.connectomes, data.y > data.y.mean()).memberships_.shape
    (5, 40)
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_estimators: int = 20,
        edge_transform: str | None = None,
        diagonal: bool | str = "auto",
        class_weight: dict[Any, float] | str | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self._keep_parameters(locals())
