"""Averages of community models over subsamples, for accuracy before interpretation.

scikit-learn's bagging does not serve: it takes no stack of matrices, splits groups, and would
tune every member again.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone, is_classifier

from neuroscd.arguments import check_count
from neuroscd.catching import caught_warnings
from neuroscd.errors import InputError
from neuroscd.estimators.base import Classification, NetworkModel, Regression
from neuroscd.estimators.block_model import BlockModel
from neuroscd.estimators.community_cv import CommunityClassifierCV, CommunityRegressorCV, settled
from neuroscd.estimators.folds import count_folds, make_folds, most_folds
from neuroscd.estimators.sample import Sample
from neuroscd.parallel import run_tasks
from neuroscd.solvers.partitions import coassignment, edge_ends
from neuroscd.streams import Stream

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
        """Tune once on all subjects, then fit and average the members. Groups stay whole."""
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
        self.estimator_ = settled(model, brief=True)
        fits = run_tasks(_fit_member, (sample, self.estimator_, seed), members, n_jobs=self.n_jobs)
        coefs, intercepts, self.memberships_ = map(np.array, zip(*fits, strict=True))
        self.coassignment_ = coassignment(self.memberships_)
        self._keep_coefficients(
            coefs.mean(axis=0), intercepts.mean(axis=0), sample.networks.n_nodes
        )


class CommunityEnsembleRegressor(Regression, _Ensemble):
    """The mean of community models, each fitted on four fifths of the subjects.

    The mean is one linear model on the edges, but no longer one K x K matrix.

    Parameters
    ----------
    estimator : estimator, optional
        A community estimator. A CV one, by default with `solver="admm"`, is tuned once.
    n_estimators : int
        The number of members.
    diagonal, n_jobs, random_state
        As in `CommunityRegressorCV`. The ensemble's seed governs its members.

    Attributes
    ----------
    coef_, intercept_
        The members' means.
    memberships_ : array (members, nodes)
        The members' partitions.
    coassignment_ : array (nodes, nodes)
        The share of members in which two nodes are together.
    estimator_ : estimator
        The members' settings.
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


class CommunityEnsembleClassifier(Classification, _Ensemble):
    """`CommunityEnsembleRegressor` for classes: it averages log-odds, and takes `class_weight`."""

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
