"""Ridge and lasso paths on all centred edges, under the objective of the block models."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from neuroscd.solvers.elastic_net import ElasticNet, Solution
from neuroscd.solvers.problem import Problem
from neuroscd.solvers.proximal import ProximalSolver

_FIRST_EDGES = 30


def ridge_path(problem: Problem, ridges: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the coefficients and the intercept for each ridge, from the strongest down."""
    solver = ProximalSolver(problem.edges, problem.response, tolerance=1e-9)
    no_pull = np.zeros((len(problem.response.target), problem.edges.n_edges))
    for ridge in ridges:
        yield solver.solve(no_pull, 0.0, ridge), solver.intercept


def lasso_path(problem: Problem, lassos: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the coefficients and the intercept for each lasso, from the strongest down.

    Each is solved on a few edges, to which those that break the optimality conditions are added.
    """
    edges, response = problem.edges, problem.response
    coef = np.zeros((len(response.target), edges.n_edges))
    fit = Solution(coef, response.null_intercept(), np.nan, True, 0)
    slope = np.abs(edges.combine(response.null_residual())).max(axis=0)
    for lasso in lassos:
        kept, solved = np.flatnonzero(coef.any(axis=0)), False
        while True:
            slope[kept] = 0
            missing = np.flatnonzero(slope > lasso * 1.001)
            if not len(missing) and (solved or not len(kept)):
                break
            worst = missing[np.argsort(-slope[missing])[: _FIRST_EDGES + len(kept) // 2]]
            kept = np.union1d(kept, worst)
            features = 2 * edges.take(kept).astype(float)
            start = replace(fit, coef=coef[:, kept])
            fit = ElasticNet(features, response).solve(2 * lasso, 0.0, start, tolerance=1e-6)
            coef[:, kept], solved = fit.coef, True
            mean = response.loss.mean(fit.coef @ features + fit.intercept[:, None])
            slope = np.abs(edges.combine((response.target - mean) * response.weights)).max(axis=0)
        yield coef.copy(), fit.intercept
