"""The lasso on some hundreds or thousands of edges, too many for `ElasticNet`'s Hessian.

It minimises the objective of the block models, in which every edge counts twice:
mean loss + 2 * lasso * |coef|_1. Newton steps are solved by coordinate descent, with Anderson's
extrapolation (Bertrand and Massias 2021).
"""

from typing import NamedTuple

import numpy as np

from neuroscd.runtime.compiled import kernel
from neuroscd.solvers.losses import Multinomial, Response, Squared

_MAX_STEPS = 50
# The share of the excess that a Newton step is to leave.
_PROGRESS = 0.02
_MAX_CYCLES = 2000
_SWEEPS = 5
_CYCLES_BETWEEN_CHECKS = 4


class _Quadratic(NamedTuple):
    """A Newton step's model: `hessian` is (classes, classes, subjects), `curvature` as coef."""

    design: np.ndarray
    hessian: np.ndarray
    curvature: np.ndarray
    penalties: np.ndarray


def solve_lasso(
    edges: np.ndarray,
    response: Response,
    lasso: float,
    coef: np.ndarray,
    intercept: np.ndarray,
    slack: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Improve the (classes, edges) coefficients and the intercept of (edges, subjects) values.

    Return them, and the subjects' weighted residuals. A slope may break the optimality conditions
    by the share `slack` of the lasso.
    """
    # The intercept is a last edge. All are scaled to suit float32 and the one tolerance.
    unit = float(np.sqrt(np.vdot(edges, edges) / edges.size)) or 1.0
    design = np.ones((len(edges) + 1, edges.shape[1]), dtype=np.float32)
    np.divide(edges, unit, out=design[:-1])
    penalties = np.append(np.full(len(edges), lasso / unit), 0)
    coef = np.column_stack([2 * unit * coef, intercept])
    loss, tolerance = response.loss, slack * lasso / unit
    eta = coef[:, -1:] + coef[:, :-1].astype(np.float32) @ design[:-1]

    def objective(coef: np.ndarray, eta: np.ndarray) -> float:
        return response.mean_loss(eta) + float(np.sum(np.abs(coef) @ penalties))

    for _ in range(_MAX_STEPS):
        mean = loss.mean(eta)
        residual = (response.target - mean) * response.weights
        slope = residual.astype(np.float32) @ design.T
        excess = np.where(
            coef == 0, np.abs(slope) - penalties, np.abs(slope - penalties * np.sign(coef))
        ).max()
        if excess <= tolerance:
            break
        root = loss.root(mean)
        hessian = (np.einsum("cdm,edm->cem", root, root) * response.weights).astype(np.float32)
        # A sweep's own measure of the excess is too low where edges are correlated.
        aim = _PROGRESS * (tolerance if isinstance(loss, Squared) else excess)
        curvature = _curvatures(design, hessian)
        model, found = _Quadratic(design, hessian, curvature, penalties), coef.copy()
        _descend(model, found, residual.astype(np.float32), aim)
        step = found - coef
        change, before = step.astype(np.float32) @ design, objective(coef, eta)
        for length in 0.5 ** np.arange(12):
            if objective(coef + length * step, eta + length * change) < before:
                coef, eta = coef + length * step, eta + length * change
                break
        else:
            break
    intercept = coef[:, -1] - (coef[:, -1].mean() if isinstance(loss, Multinomial) else 0)
    return coef[:, :-1] / (2 * unit), intercept, residual


# The kernels keep to plain loops: array expressions and np.linalg take numba long to compile.


@kernel(fastmath=True)
def _curvatures(design: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    curvatures = np.empty((len(hessian), len(design)))
    for c in range(len(hessian)):
        for j in range(len(design)):
            total = np.float32(1e-30)  # so that a constant edge divides nothing by zero
            for i in range(design.shape[1]):
                total += hessian[c, c, i] * design[j, i] * design[j, i]
            curvatures[c, j] = total
    return curvatures


@kernel(fastmath=True)
def _descend(model: _Quadratic, coef: np.ndarray, residual: np.ndarray, tolerance: float) -> None:
    """Minimise the model plus the lasso, mostly among the coefficients that are not zero."""
    history = np.empty((_SWEEPS + 1, coef.size))
    for _ in range(_MAX_CYCLES // _CYCLES_BETWEEN_CHECKS):
        if _sweep(model, coef, residual, True, history[0]) <= tolerance:
            return
        for _ in range(_CYCLES_BETWEEN_CHECKS):
            for sweep in range(_SWEEPS + 1):
                excess = _sweep(model, coef, residual, False, history[sweep])
            if excess <= tolerance:
                break
            _extrapolate(model, coef, residual, history)


@kernel(fastmath=True)
def _sweep(
    model: _Quadratic, coef: np.ndarray, residual: np.ndarray, zeros_too: bool, record: np.ndarray
) -> float:
    """Update and record each coefficient, and return the most by which one was not optimal."""
    design, hessian, curvature, penalties = model
    (n_classes, n_edges), worst = coef.shape, 0.0
    for c in range(n_classes):
        for j in range(n_edges):
            if zeros_too or coef[c, j] != 0:
                slope = np.float32(0)
                for i in range(design.shape[1]):
                    slope += design[j, i] * residual[c, i]
                pull = slope + curvature[c, j] * coef[c, j]
                value = (pull - min(max(pull, -penalties[j]), penalties[j])) / curvature[c, j]
                change, coef[c, j] = np.float32(value - coef[c, j]), value
                worst = max(worst, abs(change) * curvature[c, j])
                for other in range(n_classes if change else 0):
                    for i in range(design.shape[1]):
                        residual[other, i] -= change * hessian[c, other, i] * design[j, i]
            record[c * n_edges + j] = coef[c, j]
    return worst


@kernel(fastmath=True)
def _extrapolate(
    model: _Quadratic, coef: np.ndarray, residual: np.ndarray, history: np.ndarray
) -> None:
    """Jump to the mixture of the last sweeps that would move least, if it is better."""
    design, hessian, _, penalties = model
    (n_classes, n_edges), shares = coef.shape, _mixture(history)
    jump, change, gain = coef.copy(), np.zeros(residual.shape, np.float32), 0.0
    for c in range(n_classes):
        for j in range(n_edges):
            if coef[c, j] != 0:
                value = 0.0
                for sweep in range(_SWEEPS):
                    value += shares[sweep] * history[sweep + 1, c * n_edges + j]
                jump[c, j] = 0.0 if penalties[j] and value * coef[c, j] < 0 else value
                gain += penalties[j] * (abs(coef[c, j]) - abs(jump[c, j]))
                size = np.float32(jump[c, j] - coef[c, j])
                for i in range(design.shape[1]):
                    change[c, i] += size * design[j, i]
    after = residual.copy()
    for c in range(n_classes):
        for i in range(design.shape[1]):
            for other in range(n_classes):
                after[c, i] -= hessian[c, other, i] * change[other, i]
            gain += change[c, i] * (residual[c, i] + after[c, i]) / 2
    for c in range(n_classes if gain > 0 else 0):
        for j in range(n_edges):
            coef[c, j] = jump[c, j]
        for i in range(design.shape[1]):
            residual[c, i] = after[c, i]


@kernel(fastmath=True)
def _mixture(history: np.ndarray) -> np.ndarray:
    """Return the shares, of sum 1, in which the moves between the rows add up to the least."""
    system = np.zeros((_SWEEPS, _SWEEPS + 1))
    for a in range(_SWEEPS):
        for b in range(a + 1):
            total = 0.0
            for j in range(history.shape[1]):
                total += (history[a + 1, j] - history[a, j]) * (history[b + 1, j] - history[b, j])
            system[a, b] = system[b, a] = total
        system[a, a] += 1e-10 * system[0, 0] + 1e-100
        system[a, _SWEEPS] = 1
    # Gauss and Jordan's elimination, which on a definite matrix needs no pivoting.
    for a in range(_SWEEPS):
        for b in range(_SWEEPS):
            factor = system[b, a] / system[a, a] if b != a else 0.0
            for column in range(_SWEEPS + 1):
                system[b, column] -= factor * system[a, column]
    shares, total = np.zeros(_SWEEPS), 0.0
    for a in range(_SWEEPS):
        shares[a] = system[a, _SWEEPS] / system[a, a]
        total += shares[a]
    for a in range(_SWEEPS):
        shares[a] /= total
    return shares
