import numpy as np
import pytest
from sklearn.linear_model import Lasso

from neuroscd.solvers.lasso import solve_lasso
from tests.factories import LOSSES, edges_of, planted, response_for

SLACK = 1e-3


def solved(loss, share, weights=None):
    matrices, score, _ = planted(0, 50, 25)
    X, response = edges_of(matrices).T, response_for(loss, score, weights)
    X = X + 2 * X[0]  # edges as correlated as these make coordinate descent slow
    X -= (X @ response.weights)[:, None]
    lasso = share * np.abs(response.null_residual() @ X.T).max()
    start = np.zeros((len(response.target), len(X))), response.null_intercept()
    return X, response, lasso, *solve_lasso(X, response, lasso, *start, SLACK)[:2]


@pytest.mark.parametrize("share", [0.5, 0.01])
@pytest.mark.parametrize("loss", LOSSES)
def test_lasso_meets_its_optimality_conditions(loss, share):
    X, response, lasso, coef, intercept = solved(loss, share, np.linspace(1, 3, 50))
    mean = response.loss.mean(2 * coef @ X + intercept[:, None])
    residual = (response.target - mean) * response.weights
    slope = residual @ X.T / lasso
    assert coef.any()
    assert np.abs(slope).max() < 1 + 2 * SLACK
    np.testing.assert_allclose(slope[coef != 0], np.sign(coef[coef != 0]), atol=2 * SLACK)
    np.testing.assert_allclose(residual.sum(axis=1), 0, atol=1e-4)


def test_lasso_equals_scikit_learn():
    X, response, lasso, coef, _ = solved("squared", 0.05)
    expected = Lasso(2 * lasso, tol=1e-10, max_iter=100_000).fit(2 * X.T, response.target[0]).coef_
    np.testing.assert_allclose(coef[0], expected, atol=5e-4)
    assert np.count_nonzero(expected) > 15
