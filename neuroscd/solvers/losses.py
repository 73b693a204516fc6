"""The squared, logistic and multinomial losses, and the response that they are applied to."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import expit

# Keeps the curvature positive where a fitted probability rounds to 0 or 1.
_MIN_VARIANCE = 1e-14


class Loss(ABC):
    """A negative log-likelihood with its canonical link; `eta` is the linear predictor."""

    name: str

    @abstractmethod
    def value(self, target: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Return each subject's loss, summing over the class axis, which is the last but one."""

    @abstractmethod
    def mean(self, eta: np.ndarray) -> np.ndarray:
        """Return the fitted values or probabilities."""

    @abstractmethod
    def link(self, mean: np.ndarray) -> np.ndarray:
        """Return the linear predictor that gives these fitted values."""

    @abstractmethod
    def root(self, mean: np.ndarray) -> np.ndarray:
        """Return R, (classes, classes, subjects), such that R R' is each subject's Hessian."""

    @abstractmethod
    def advance(self, eta: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Step so that the mean moves in a straight line, as far as its range allows."""

    def hessian(self, design: np.ndarray, mean: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the mean loss's Hessian in the flattened (classes, features) coefficients."""
        factor = design * (self.root(mean)[0, 0] * np.sqrt(weights))
        return factor @ factor.T


class Squared(Loss):
    name = "squared"

    def value(self, target: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return 0.5 * (target - eta)[..., 0, :] ** 2

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return eta

    def link(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def root(self, mean: np.ndarray) -> np.ndarray:
        return np.ones_like(mean)[None]

    def advance(self, eta: np.ndarray, step: np.ndarray) -> np.ndarray:
        return eta + step


class Logistic(Loss):
    name = "logistic"

    def value(self, target: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return np.logaddexp(0.0, (1 - 2 * target) * eta)[..., 0, :]

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return expit(eta)

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean / (1 - mean))

    def root(self, mean: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(mean * (1 - mean), _MIN_VARIANCE))[None]

    def advance(self, eta: np.ndarray, step: np.ndarray) -> np.ndarray:
        return eta + _log_growth(expit(-eta) * step) - _log_growth(-expit(eta) * step)


class Multinomial(Loss):
    name = "multinomial"

    def value(self, target: np.ndarray, eta: np.ndarray) -> np.ndarray:
        shifted = eta - eta.max(axis=-2, keepdims=True)
        return np.log(np.exp(shifted).sum(axis=-2)) - (target * shifted).sum(axis=-2)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        odds = np.exp(eta - eta.max(axis=-2, keepdims=True))
        return odds / odds.sum(axis=-2, keepdims=True)

    def link(self, mean: np.ndarray) -> np.ndarray:
        logs = np.log(mean)
        return logs - logs.mean(axis=0)

    def root(self, mean: np.ndarray) -> np.ndarray:
        identity = np.eye(len(mean))[:, :, None]
        return (identity - mean[:, None]) * np.sqrt(np.maximum(mean, _MIN_VARIANCE))

    def advance(self, eta: np.ndarray, step: np.ndarray) -> np.ndarray:
        mean = self.mean(eta)
        growth = _log_growth(step - (mean * step).sum(axis=0))
        # The softmax ignores what the classes share, so that part takes the plain step.
        return eta + growth + (step - growth).mean(axis=0)

    def hessian(self, design: np.ndarray, mean: np.ndarray, weights: np.ndarray) -> np.ndarray:
        # Each row of blocks sums to zero, so one product for each pair of classes gives them all.
        blocks = np.zeros((len(mean), len(design)) * 2)
        for first, second in combinations(range(len(mean)), 2):
            variance = np.maximum(mean[first] * mean[second], _MIN_VARIANCE)
            factor = design * np.sqrt(variance * weights)
            product = factor @ factor.T
            blocks[first, :, second] = blocks[second, :, first] = -product
            blocks[first, :, first] += product
            blocks[second, :, second] += product
        return blocks.reshape(len(mean) * len(design), -1)


def probabilities(eta: np.ndarray) -> np.ndarray:
    """Return the (subjects, classes) probabilities of a logistic or multinomial predictor."""
    return expit(np.vstack([-eta, eta])).T if len(eta) == 1 else Multinomial().mean(eta).T


def _log_growth(rate: np.ndarray) -> np.ndarray:
    """Return log(1 + rate), continued so that a probability never reaches zero."""
    return np.minimum(np.log1p(np.maximum(rate, -0.9)), rate)


@dataclass(frozen=True)
class Response:
    """What is predicted: targets (classes, subjects), positive weights of sum 1, and the loss."""

    target: np.ndarray
    weights: np.ndarray
    loss: Loss

    @classmethod
    def of_values(cls, values: np.ndarray, weights: np.ndarray | None = None) -> "Response":
        """Return the response of a regression."""
        return cls(np.asarray(values, dtype=float)[None], _shares(weights, len(values)), Squared())

    @classmethod
    def of_classes(cls, codes: np.ndarray, weights: np.ndarray | None = None) -> "Response":
        """Return the response of a classification, from class numbers that start at 0."""
        indicators = (np.arange(codes.max() + 1)[:, None] == codes).astype(float)
        if len(indicators) == 2:
            return cls(indicators[1:], _shares(weights, len(codes)), Logistic())
        return cls(indicators, _shares(weights, len(codes)), Multinomial())

    def subset(self, rows: np.ndarray) -> "Response":
        """Return the response of some subjects."""
        return Response(self.target[:, rows], _shares(self.weights[rows], len(rows)), self.loss)

    def mean_loss(self, eta: np.ndarray) -> float:
        """Return the weighted mean loss."""
        return float(self.loss.value(self.target, eta) @ self.weights)

    def null_intercept(self) -> np.ndarray:
        """Return the best intercept of a model without coefficients."""
        return self.loss.link(self.target @ self.weights)

    def null_residual(self) -> np.ndarray:
        """Return the weighted, centred target: minus the gradient at the null model."""
        return (self.target - (self.target @ self.weights)[:, None]) * self.weights

    def strata(self) -> np.ndarray:
        """Return each subject's class, or zeros in a regression."""
        if isinstance(self.loss, Logistic):
            return self.target[0].astype(int)
        return self.target.argmax(axis=0)


def _shares(weights: np.ndarray | None, n_subjects: int) -> np.ndarray:
    return np.full(n_subjects, 1 / n_subjects) if weights is None else weights / weights.sum()
