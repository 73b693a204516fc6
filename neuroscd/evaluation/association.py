"""Regressions of a few values, such as cell means, on the target, given what is adjusted for."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import orth
from scipy.sparse import csr_array

from neuroscd.estimators.design import Design
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.exchange import Exchange

_RANK = 1e-8
# Where so much of the target's movable variance lies within groups, each is compared with itself.
_PAIRED_SHARE = 0.6


@dataclass(frozen=True)
class Slopes:
    """Each value's least-squares slope, its partial correlation, and the slope's 95% margin."""

    slope: np.ndarray
    correlation: np.ndarray
    margin: np.ndarray
    correlation_limits: np.ndarray


@dataclass(frozen=True)
class CellRegression:
    """A (rows, columns) target and nuisance. If `paired`, each group has its own intercept.

    Errors are those of the sandwich between groups, with each group's leverage allowed for. For two
    classes alone that is Welch's test, and for pairs the paired t-test.
    """

    target: np.ndarray
    nuisance: np.ndarray
    members: csr_array
    paired: bool

    @classmethod
    def plain(cls, data: AnalysisData) -> "CellRegression":
        """Return the regression that adjusts for nothing."""
        n_rows, groups = len(data.y), pd.factorize(data.groups)[0]
        members = csr_array((np.ones(n_rows), (groups, np.arange(n_rows))))
        return cls(data.response.target.T, np.ones((n_rows, 1)), members, paired=False)

    @classmethod
    def adjusted(cls, data: AnalysisData) -> "CellRegression":
        """Return the regression that adjusts for the covariates, the site and any pairing."""
        plain = cls.plain(data)
        parts = [plain.nuisance]
        if data.covariates is not None:
            parts.append(Design.learn_and_encode(data.covariates, None, data.curved)[1])
        if data.sites is not None:
            parts.append(Design.learn_and_encode(pd.DataFrame({"site": data.sites}))[1])
        paired = False
        if plain.members.shape[0] < len(plain.target) and (rows := Exchange(data).movable).any():
            # Those who dropped out after a baseline visit say nothing of the change.
            within, whole = plain._within_groups(plain.target)[rows], plain.target[rows]
            paired = bool(within.var(axis=0).sum() >= _PAIRED_SHARE * whole.var(axis=0).sum())
        return replace(plain, nuisance=np.hstack(parts), paired=paired)

    def permute_labels(self, donors: np.ndarray) -> "CellRegression":
        """Return the regression in which each row has its donor's target and nuisance."""
        return replace(self, target=self.target[donors], nuisance=self.nuisance[donors])

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Return what the nuisance leaves of (rows, anything) values."""
        return self._residualize(values, self._basis())

    def degrees(self) -> tuple[int, int]:
        """Return how many dimensions of the target are left to test, and of the error."""
        basis = self._basis()
        n_tested = self._directions(self.target, basis).shape[1]
        return n_tested, self._n_free(basis) - n_tested

    def statistic(self, values: np.ndarray) -> np.ndarray:
        """Return each column's |t|, for several classes the root of Wald's F; NaN if constant."""
        basis = self._basis()
        directions, left = self._directions(self.target, basis), self._residualize(values, basis)
        effects, scores = self._scores(left, directions, basis)
        total = np.einsum("rc,rc->c", left, left)
        varies = total > 1e-20 * np.einsum("rc,rc->c", values, values)
        # The floor keeps a perfect fit finite.
        floor = np.where(varies, 1e-14 * total, 1.0)[:, None, None] * np.eye(len(effects))
        variance = np.einsum("agc,bgc->cab", scores, scores) + floor
        weighted = np.linalg.solve(variance, effects.T[..., None])[..., 0]
        wald = np.einsum("ac,ca->c", effects, weighted)
        return np.where(varies, np.sqrt(wald / max(len(effects), 1)), np.nan)

    def null_statistics(self, values: np.ndarray, donors: np.ndarray) -> np.ndarray:
        """Return the (permutations, columns) statistics under (permutations, rows) donors."""
        receivers = np.argsort(donors, axis=1)
        if np.any(np.take_along_axis(donors, receivers, axis=1) != np.arange(len(values))):
            return np.array([self.permute_labels(own).statistic(values) for own in donors])
        # Where each row gives once, moving the values the other way is the same, in one pass.
        moved = values[receivers.T].reshape(len(values), -1)
        return self.statistic(moved).reshape(len(donors), -1)

    def ordinary_f(self, values: np.ndarray) -> np.ndarray:
        """Return each column's F statistic under equal variances and independent rows."""
        basis = self._basis()
        directions, left = self._directions(self.target, basis), self._residualize(values, basis)
        explained, total = ((part**2).sum(axis=0) for part in (directions.T @ left, left))
        n_tested, n_left = self.degrees()
        error = np.where(total > 0, np.maximum(total - explained, 1e-14 * total), np.nan) / n_left
        return explained / n_tested / error

    def slopes(self, values: np.ndarray, column: int) -> Slopes:
        """Regress each column of the values on one column of the target."""
        basis, target = self._basis(), self.target[:, [column]]
        if not self._directions(target, basis).size:
            nothing = np.full(values.shape[1], np.nan)
            return Slopes(nothing, nothing, nothing, np.array([nothing, nothing]))
        target, left = self._residualize(target, basis), self._residualize(values, basis)
        length = np.linalg.norm(target)
        (effect,), (scores,) = self._scores(left, target / length, basis)
        # Satterthwaite's degrees of freedom for the design: few if a few groups carry the slope.
        shares = self.members @ (target[:, 0] / length) ** 2
        degrees = max(min(1 / (shares @ shares) - 1, self._n_free(basis) - 1), 1)
        margin = stats.t.ppf(0.975, degrees) * np.linalg.norm(scores, axis=0)
        spread = np.linalg.norm(left, axis=0)
        spread = np.where(spread > 1e-10 * np.linalg.norm(values, axis=0), spread, np.nan)
        correlation = np.clip(effect / spread, -1 + 1e-12, 1 - 1e-12)
        half = margin / spread / np.sqrt(1 - correlation**2)
        limits = np.tanh(np.arctanh(correlation) + np.array([-half, half]))
        return Slopes(effect / length, correlation, margin / length, limits)

    def p_value(self, values: np.ndarray) -> float:
        """Test whether the (rows, columns) values together go with the target, by Pillai's trace.

        Unless the design is paired, a group counts once, by its mean.
        """
        if not self.paired and self.members.shape[0] < len(values):
            values, target, nuisance = map(self._means, (values, self.target, self.nuisance))
            alone = csr_array((np.ones(len(values)), (np.arange(len(values)),) * 2))
            return CellRegression(target, nuisance, alone, paired=False).p_value(values)
        basis = self._basis()
        first, second = (self._directions(part, basis) for part in (self.target, values))
        (few, many), free = sorted((first.shape[1], second.shape[1])), self._n_free(basis)
        if not few or free <= many:
            return 1.0
        share = min(((first.T @ second) ** 2).sum() / few, 1.0)
        return float(stats.beta.sf(share, few * many / 2, few * (free - many) / 2))

    def _means(self, values: np.ndarray) -> np.ndarray:
        return self.members @ values / self.members.sum(axis=1)[:, None]

    def _within_groups(self, values: np.ndarray) -> np.ndarray:
        return values - self.members.T @ self._means(values)

    def _basis(self) -> np.ndarray:
        if not self.paired:
            return orth(self.nuisance, _RANK)
        return _span(self._within_groups(self.nuisance), np.linalg.norm(self.nuisance))

    def _n_free(self, basis: np.ndarray) -> int:
        return len(basis) - basis.shape[1] - self.paired * self.members.shape[0]

    def _residualize(self, values: np.ndarray, basis: np.ndarray) -> np.ndarray:
        values = self._within_groups(values) if self.paired else values
        return values - basis @ (basis.T @ values)

    def _directions(self, values: np.ndarray, basis: np.ndarray) -> np.ndarray:
        centred = values - values.mean(axis=0)
        return _span(self._residualize(centred, basis), np.linalg.norm(centred))

    def _scores(
        self, left: np.ndarray, directions: np.ndarray, basis: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the effects along each direction, and each group's part in their errors."""
        effects = directions.T @ left
        errors, whole = left - directions @ effects, np.hstack([basis, directions])
        scores = np.empty((len(effects), self.members.shape[0], left.shape[1]))
        for own, direction in zip(scores, directions.T, strict=True):
            weights = direction[:, None]
            fitted = ((self.members @ (weights * whole)) ** 2).sum(axis=1)
            leverage = fitted / np.maximum(self.members @ direction**2, 1e-30)
            own[:] = self.members @ (weights * errors)
            own /= np.sqrt(np.maximum(1 - leverage, 1e-6))[:, None]
        return effects, scores


def _span(values: np.ndarray, size: np.floating) -> np.ndarray:
    """Return an orthonormal basis, without directions that are only rounding beside `size`."""
    vectors, lengths, _ = np.linalg.svd(values, full_matrices=False)
    return vectors[:, lengths > _RANK * size]
