"""The elastic net on all edges, pulled toward given coefficients: ADMM's B-step.

Over edge coefficients b, with every edge counted twice, it minimises

    mean loss + 2 * (lasso * |b|_1 + stiffness / 2 * |b|^2 - <pull, b>).

The solution is b = soft(pull + X a, lasso) / stiffness, where a is the weighted residual, so the
unknowns are one number a subject and class. Semismooth Newton steps solve for them. The iterate
is the linear predictor from which a follows, which keeps probabilities inside (0, 1).
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from neuroscd.solvers.edges import Edges, PackedEdges, soft_threshold
from neuroscd.solvers.elastic_net import solve_definite
from neuroscd.solvers.losses import Response

# The intercept is tied to its last value by a penalty of 1 / _FREEDOM, too weak to matter. It
# then acts as one more feature, and the residuals need no constraint on their sum.
_FREEDOM = 1e4
# Up to so many unknowns a Newton system is factorised. Beyond, conjugate gradients keep the cost
# from growing with the cube of the subjects.
DIRECT_LIMIT = 200
# Edges whose pull is above this share of the lasso are the ones that may become non-zero.
_SCREEN = 0.9
_MAX_STEPS = 60
_RIDGE_TOLERANCE = 1e-7


class _GramProblem:
    """Without a lasso, the subjects' inner products are all that the Newton steps need."""

    def __init__(self, gram: np.ndarray, offset: np.ndarray | float) -> None:
        self.gram, self.offset = gram, offset

    def evaluate(self, residual: np.ndarray) -> tuple[float, np.ndarray]:
        """Return |c|^2, up to a constant, and X'c, for c = stiffness * b."""
        sums = self.offset + self.apply(residual)
        return float(np.vdot(residual, sums + self.offset)), sums

    def apply(self, change: np.ndarray) -> np.ndarray:
        """Return the derivative of X'c along `change`."""
        return (change.astype(np.float32) @ self.gram).astype(float)

    def grams(self, n_classes: int) -> list[np.ndarray]:
        """Return that derivative as a matrix for each class."""
        return [self.gram] * n_classes


class _ThresholdProblem:
    """The same three quantities from the (classes, edges) `kept` edges; the others stay zero."""

    def __init__(self, edges: Edges, pull: np.ndarray, lasso: float, kept: np.ndarray) -> None:
        if not isinstance(edges, PackedEdges):
            needed = np.flatnonzero(kept.any(axis=0))
            if edges.fits_in_memory(len(needed)):
                edges = PackedEdges(edges.take(needed), edges.n_nodes)
                pull, kept = pull[:, needed], kept[:, needed]
        self.edges, self.lasso = edges, lasso
        self.chosen = [np.flatnonzero(mask) for mask in kept]
        self.pull = [values[chosen] for values, chosen in zip(pull, self.chosen, strict=True)]
        self._known = [(np.zeros(len(chosen), dtype=bool), np.zeros(1)) for chosen in self.chosen]

    def evaluate(self, residual: np.ndarray) -> tuple[float, np.ndarray]:
        by_class = zip(self.chosen, residual, self.pull, strict=True)
        trips = [self.edges.round_trip(*parts, self.lasso) for parts in by_class]
        self.active = [coef != 0 for coef, _ in trips]
        return sum(float(coef @ coef) for coef, _ in trips), np.array([sums for _, sums in trips])

    def apply(self, change: np.ndarray) -> np.ndarray:
        edges = (chosen[active] for chosen, active in zip(self.chosen, self.active, strict=True))
        by_class = zip(edges, change, strict=True)
        return np.array(
            [self.edges.round_trip(e, row, np.zeros(len(e)), 0)[1] for e, row in by_class]
        )

    def grams(self, n_classes: int) -> list[np.ndarray]:
        for index, (chosen, active) in enumerate(zip(self.chosen, self.active, strict=True)):
            # Between Newton steps few edges enter or leave, so the last matrix is corrected.
            before, gram = self._known[index]
            entered, left = (
                self.edges.take(chosen[m]) for m in (active & ~before, before & ~active)
            )
            self._known[index] = active, gram + entered.T @ entered - left.T @ left
        return [gram for _, gram in self._known]


class _DualNewton:
    """Solves one problem after another, each from the solution of the last.

    A problem is solved when its duality gap is below `tolerance` times the null model's loss.
    """

    def __init__(self, response: Response, tolerance: float) -> None:
        self.response, self.intercept = response, response.null_intercept()
        self.eta = np.repeat(self.intercept[:, None], len(response.weights), axis=1)
        self.tolerance = tolerance * response.mean_loss(self.eta)

    def residual(self, eta: np.ndarray) -> np.ndarray:
        """Return the subjects' weighted residuals."""
        return (self.response.target - self.response.loss.mean(eta)) * self.response.weights

    def newton(self, problem: _GramProblem | _ThresholdProblem, stiffness: float) -> None:
        """Move `eta` and `intercept` to the problem's solution."""
        response = self.response

        def evaluate(eta: np.ndarray) -> tuple[float, float, np.ndarray, np.ndarray]:
            """Return the dual objective, the duality gap, the primal predictor and intercept."""
            residual = self.residual(eta)
            norm, sums = problem.evaluate(residual)
            imbalance = residual.sum(axis=1)
            intercept = self.intercept + _FREEDOM * imbalance
            fitted = 2 / stiffness * sums + intercept[:, None]
            loss = response.mean_loss(eta)
            dual = norm / stiffness + imbalance @ (self.intercept + intercept) / 2
            dual -= loss + np.vdot(residual, eta)
            gap = response.mean_loss(fitted) - loss + np.vdot(residual, fitted - eta)
            return dual, gap, fitted, intercept

        dual, gap, fitted, intercept = evaluate(self.eta)
        for _ in range(_MAX_STEPS):
            if gap <= self.tolerance:
                break
            step = self._direction(problem, stiffness, fitted - self.eta)
            for length in 0.5 ** np.arange(25):
                eta = response.loss.advance(self.eta, length * step)
                trial = evaluate(eta)
                # Near the solution float32 blurs the dual objective sooner than the gap.
                if trial[0] < dual or trial[1] <= self.tolerance:
                    self.eta, (dual, gap, fitted, intercept) = eta, trial
                    break
            else:
                break
        self.intercept = intercept

    def _direction(
        self, problem: _GramProblem | _ThresholdProblem, stiffness: float, mismatch: np.ndarray
    ) -> np.ndarray:
        """Solve (I + K R R') step = mismatch, through the definite system (I + R' K R)."""
        response = self.response
        mean = response.loss.mean(self.eta)
        root = response.loss.root(mean) * np.sqrt(response.weights)
        size = mismatch.size
        right = np.einsum("cdm,cm->dm", root, mismatch).ravel()

        def kernel(solution: np.ndarray) -> np.ndarray:
            change = np.einsum("cdm,dm->cm", root, solution.reshape(mismatch.shape))
            return 2 / stiffness * problem.apply(change) + _FREEDOM * change.sum(1, keepdims=True)

        def product(solution: np.ndarray) -> np.ndarray:
            return solution + np.einsum("cdm,cm->dm", root, kernel(solution)).ravel()

        if size <= DIRECT_LIMIT:
            system = np.eye(size)
            for factor, gram in zip(root, problem.grams(len(root)), strict=True):
                block = np.tile(2 / stiffness * gram.astype(float) + _FREEDOM, (len(root),) * 2)
                system += np.outer(factor, factor) * block
            solution = solve_definite(system, right)
        else:
            # Subjects differ in curvature by orders of magnitude, which scaling takes out.
            probe = np.resize([1.0, -1.0, -1.0, 1.0, 1.0], mismatch.shape)
            typical = max(2 / stiffness * float(np.vdot(probe, problem.apply(probe))) / size, 0.0)
            diagonal = 1 + typical * (root**2).sum(axis=0).ravel()
            solution, _ = cg(
                LinearOperator((size, size), product, dtype=float),
                right,
                rtol=1e-2,
                maxiter=200,
                M=LinearOperator((size, size), lambda z: z / diagonal, dtype=float),
            )
        step = mismatch - kernel(solution)
        # R' step should be the solution. K would magnify whatever an inexact solve leaves over.
        excess = np.einsum("cdm,cm->dm", root, step) - solution.reshape(step.shape)
        scale = root[0] if len(root) == 1 else np.sqrt(mean * response.weights)
        return step - excess * scale / (scale**2 + 1e-8 * scale.max() ** 2)


class ProximalSolver(_DualNewton):
    """The coefficients of all edges, for one pull and penalty after another."""

    def __init__(self, edges: Edges, response: Response, tolerance: float = 1e-4) -> None:
        super().__init__(response, tolerance)
        self.edges = edges
        self._combined: np.ndarray | None = None

    def start_at(self, eta: np.ndarray) -> None:
        """Start the next problem from the linear predictor of a similar fit."""
        self.eta, self.intercept, self._combined = eta, eta.mean(axis=1), None

    def solve(self, pull: np.ndarray, lasso: float, stiffness: float) -> np.ndarray:
        """Return the (classes, edges) coefficients."""
        edges = self.edges
        if lasso == 0 and edges.n_subjects <= edges.n_edges:
            offset = edges.project(pull) if pull.any() else 0.0
            self.newton(_GramProblem(edges.gram, offset), stiffness)
            return (pull + self._combine()) / stiffness
        total = pull + (self._combine() if self._combined is None else self._combined)
        kept = np.zeros(total.shape, dtype=bool)
        while True:
            kept |= np.abs(total) >= _SCREEN * lasso
            self.newton(_ThresholdProblem(edges, pull, lasso, kept), stiffness)
            total = pull + self._combine()
            coef = soft_threshold(total, lasso)
            missed = coef * ~kept
            # What the screen missed widens the duality gap by about this much.
            if np.vdot(missed, missed) / stiffness <= 0.1 * self.tolerance:
                return coef / stiffness

    def _combine(self) -> np.ndarray:
        self._combined = self.edges.combine(self.residual(self.eta))
        return self._combined


def ridge_path(
    inputs: np.ndarray | Edges, response: Response, ridges: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield for each ridge the subjects' loadings, which combine to b, and the intercept.

    The inputs are the centred edges, or only their Gram matrix.
    """
    problem: _GramProblem | _ThresholdProblem
    if isinstance(inputs, Edges):
        no_pull = np.zeros((len(response.target), inputs.n_edges))
        problem = _ThresholdProblem(inputs, no_pull, 0.0, no_pull == 0)
    else:
        problem = _GramProblem(inputs, 0.0)
    solver = _DualNewton(response, _RIDGE_TOLERANCE)
    for ridge in ridges:
        solver.newton(problem, ridge)
        yield solver.residual(solver.eta) / ridge, solver.intercept
