import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

from neuroscd.solvers import proximal
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.problem import Problem
from tests.factories import LOSSES, edges_of, planted, response_for, target_for


def problem_for(loss, n_subjects, n_nodes=14):
    matrices, score, _ = planted(0, n_subjects, n_nodes)
    X = edges_of(matrices)
    problem = Problem(Networks.of_matrices(matrices), response_for(loss, score))
    return problem, 2 * (X - X.mean(axis=0)), target_for(loss, score)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("lasso", [0.0, 0.002, 0.03])
@pytest.mark.parametrize(("n_subjects", "direct_limit"), [(40, 1000), (40, 0), (120, 0)])
def test_b_step_meets_its_optimality_conditions(monkeypatch, loss, lasso, n_subjects, direct_limit):
    monkeypatch.setattr(proximal, "DIRECT_LIMIT", direct_limit)
    problem, X, _ = problem_for(loss, n_subjects)
    response, rng = problem.response, np.random.default_rng(0)
    solver = proximal.ProximalSolver(problem.edges, response, tolerance=1e-10)
    for stiffness in 0.02, 3.0, 0.3:  # the later ones start warm
        pull = 0.02 * stiffness * rng.standard_normal((len(response.target), X.shape[1]))
        coef = solver.solve(pull, lasso, stiffness)
        eta = coef @ X.T + solver.intercept[:, None]
        residual = (response.loss.mean(eta) - response.target) * response.weights
        slope = residual @ X / 2 + stiffness * coef - pull
        violation = np.where(coef, np.abs(slope + lasso * np.sign(coef)), np.abs(slope) - lasso)
        assert violation.max() < 3e-5
        assert np.abs(residual.sum(axis=1)).max() < 2e-4


@pytest.mark.parametrize("from_gram", [True, False])
@pytest.mark.parametrize("loss", LOSSES)
def test_ridge_on_all_edges_equals_scikit_learn(loss, from_gram):
    problem, X, y = problem_for(loss, 50)
    inputs, ridges = problem.edges.gram if from_gram else problem.edges, np.array([10, 1, 0.1])
    *_, (loadings, intercept) = proximal.ridge_path(inputs, problem.response, ridges)
    coef = problem.edges.combine(loadings)
    alpha = 2 * 0.1 * 50
    rival = (
        Ridge(alpha)
        if loss == "squared"
        else LogisticRegression(C=1 / alpha, tol=1e-10, max_iter=5000)
    )
    rival.fit(X, y)
    np.testing.assert_allclose(coef, np.atleast_2d(rival.coef_), atol=1e-4)
    np.testing.assert_allclose(intercept, rival.intercept_, atol=1e-3)
