"""What every estimator shares: a linear predictor on the edges, for a regression or classes."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags, check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from neuroscd.arguments import draw_seed
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.estimators.covariates import adjusted, determines, unbundle
from neuroscd.estimators.inputs import check_groups, check_weights, read_networks
from neuroscd.estimators.sample import Sample
from neuroscd.parallel import single_thread
from neuroscd.solvers.losses import Logistic, Multinomial, Response
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import edge_ends, to_matrices


class NetworkModel(BaseEstimator, ABC):
    """Predicts by `intercept_` plus the sum of a network times `coef_`."""

    random_state: Any

    def _keep_parameters(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's arguments unchanged, as scikit-learn asks."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    @abstractmethod
    def _response(self, y: np.ndarray, weights: np.ndarray) -> Response:
        """Check the target of the subjects of positive weight."""

    def _weigh(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights

    @abstractmethod
    def _fit_sample(self, sample: Sample, seed: int) -> None:
        """Set the fitted attributes."""

    def _fit(self, X: Any, y: Any, sample_weight: Any, groups: Any = None) -> Self:
        with single_thread():
            sample = self._read_sample(X, y, sample_weight, groups)
            self._fit_sample(sample, draw_seed(self.random_state))
            self.covariate_effects_ = sample.effects
        return self

    def _read_sample(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> Sample:
        connectomes, table = unbundle(X)
        networks = read_networks(self, connectomes, fitting=True)
        y = _check_target(y, len(networks))
        weights = self._weigh(y, check_weights(sample_weight, len(y)))
        rows = np.flatnonzero(weights)
        response = self._response(y[rows], weights[rows])
        table = None if table is None else table.iloc[rows]
        groups = check_groups(groups, len(y))[rows]
        sample = Sample(networks.subset(rows), response, groups, table, weights > 0)
        if sample.effects and determines(sample.effects.design.encode(table), response.target):
            warnings.warn(
                "The covariates determine the target in the training subjects, so removing them "
                "leaves nothing in the edges to predict it from.",
                NeuroscdWarning,
                stacklevel=4,
            )
        return sample

    def _keep_coefficients(self, coef: np.ndarray, intercept: np.ndarray, n_nodes: int) -> None:
        """Store (classes, edges) coefficients, without the class axis if it has one entry."""
        matrices = to_matrices(coef, n_nodes)
        self.coef_ = matrices if len(coef) > 1 else matrices[0]
        self.intercept_ = intercept if len(coef) > 1 else float(intercept[0])

    def _read_new(self, X: Any) -> Networks:
        check_is_fitted(self, "coef_")
        connectomes, table = unbundle(X)
        networks = read_networks(self, connectomes, fitting=False)
        return adjusted(self.covariate_effects_, networks, table)

    def _predictor(self, X: Any) -> np.ndarray:
        """Return the (classes, subjects) linear predictor."""
        with single_thread():
            networks = self._read_new(X)
            first, second = edge_ends(networks.n_nodes)
            coef = np.atleast_2d(self.coef_[..., first, second])
            return networks.inner(coef) + np.reshape(self.intercept_, (-1, 1))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "covariate_effects_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


def _check_target(y: Any, n_subjects: int) -> np.ndarray:
    if y is None:
        raise InputError("fit requires y to be passed, but the target y is None. Give the outcome.")
    y = column_or_1d(y, warn=True)
    if len(y) != n_subjects:
        raise InputError(
            f"X has {n_subjects} subjects and y has {len(y)}. Give one outcome a subject."
        )
    if (missing := pd.isna(y)).any():
        raise InputError(
            f"y is missing (NaN) for subject {missing.argmax()}. Leave such subjects out, as "
            "evaluate and the commands do."
        )
    return y


class Regression(RegressorMixin, NetworkModel):
    """The squared loss."""

    def _response(self, y: np.ndarray, weights: np.ndarray) -> Response:
        try:
            values = y.astype(float)
        except ValueError as error:
            raise InputError(
                f"y is not numeric ({error}). For classes, use a classifier."
            ) from error
        if len(y) < 2:
            raise InputError("There is only 1 sample. A regression needs more subjects.")
        return Response.of_values(check_array(values, ensure_2d=False, input_name="y"), weights)

    def _from_predictor(self, eta: np.ndarray) -> np.ndarray:
        return eta[0]

    def predict(self, X: Any) -> np.ndarray:
        """Return the predicted outcome of each subject."""
        return self._from_predictor(self._predictor(X))


class Classification(ClassifierMixin, NetworkModel):
    """The logistic loss for two classes, and the multinomial loss for more."""

    class_weight: dict[Any, float] | str | None

    def _weigh(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        check_classification_targets(y)
        if self.class_weight is None:
            return weights
        classes, codes = np.unique(y, return_inverse=True)
        if self.class_weight == "balanced":
            totals = np.bincount(codes, weights)[codes]
            return np.divide(weights, totals, out=np.zeros(len(y)), where=totals > 0)
        if not isinstance(self.class_weight, dict) or set(self.class_weight) - set(classes):
            raise InputError(
                f"class_weight is {self.class_weight!r}. Give 'balanced', or a dict whose keys are "
                f"among the classes {classes.tolist()}."
            )
        by_class = np.array([self.class_weight.get(name, 1.0) for name in classes])
        return check_weights(weights * by_class[codes], len(y))

    def _response(self, y: np.ndarray, weights: np.ndarray) -> Response:
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError(
                f"y has only one class, {self.classes_.tolist()[0]!r}. Give subjects of at least "
                "two classes."
            )
        return Response.of_classes(codes, weights)

    def _from_predictor(self, eta: np.ndarray) -> np.ndarray:
        return self.classes_[(eta[0] > 0).astype(int) if len(eta) == 1 else eta.argmax(axis=0)]

    def decision_function(self, X: Any) -> np.ndarray:
        """Return the log-odds of `classes_[1]`, or with more classes a score for each."""
        eta = self._predictor(X)
        return eta[0] if len(eta) == 1 else eta.T

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the (subjects, classes) probabilities, in the order of `classes_`."""
        eta = self._predictor(X)
        return (
            Logistic().mean(np.vstack([-eta, eta])).T
            if len(eta) == 1
            else Multinomial().mean(eta).T
        )

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class of each subject."""
        return self._from_predictor(self._predictor(X))
