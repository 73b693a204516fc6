import pickle

import numpy as np
import pytest

from neuroscd import (
    CommunityClassifier,
    CommunityClassifierCV,
    CommunityRegressor,
    CommunityRegressorCV,
    InputError,
    WithCovariates,
    load_model,
    save_model,
)
from neuroscd.solvers import graded
from neuroscd.solvers.fixed import CellModel, Penalty
from neuroscd.solvers.networks import Networks
from tests.factories import LOSSES, noise, planted, response_for, target_for


def mixed(n_subjects=120, n_nodes=18, effect=0.8):
    """Return networks whose effect has graded memberships, the score and those memberships."""
    rng = np.random.default_rng(0)
    truth = np.vstack([np.eye(3), np.eye(3), rng.dirichlet(np.ones(3), n_nodes - 6)])
    score, pattern = rng.standard_normal(n_subjects), truth @ truth.T * (1 - np.eye(n_nodes))
    return (
        noise(rng, n_subjects, n_nodes) + (3 + effect * score[:, None, None]) * pattern,
        score,
        truth,
    )


def estimator(loss="squared", **params):
    kind = CommunityRegressor if loss == "squared" else CommunityClassifier
    return kind(3, **{"solver": "consensus", "ridge": "auto", "memberships": "graded"} | params)


def test_the_projection_meets_its_optimality_conditions():
    rows = 2 * np.random.default_rng(0).standard_normal((50, 5))
    projected = graded.onto_simplex(rows)
    np.testing.assert_allclose(projected.sum(axis=1), 1)
    gaps = rows - projected
    assert np.all((projected == 0) | np.isclose(gaps, gaps.max(axis=1, keepdims=True)))
    assert projected.min() == 0


@pytest.mark.parametrize("loss", LOSSES)
def test_one_hot_memberships_give_the_partitions_model(loss):
    matrices, score, _ = planted()
    labels, networks = np.array([0] * 6 + [1] * 5 + [2]), Networks.of_matrices(matrices)
    sums, response = graded.cell_sums(networks, np.eye(3)[labels]), response_for(loss, score)
    np.testing.assert_allclose(sums, networks.cell_sums(labels), atol=1e-12)
    soft = graded.GradedModel(sums, np.eye(3)[labels], labels, response)
    hard = CellModel(sums, labels, response)
    assert soft.automatic_ridge() == pytest.approx(hard.automatic_ridge())
    np.testing.assert_allclose(*(m.fit(Penalty(0, 0.3)).coef for m in (soft, hard)), atol=1e-9)


@pytest.mark.parametrize("loss", LOSSES)
def test_the_fit_is_stationary_for_the_ridge_on_the_edges(loss):
    matrices, score, _ = mixed()
    weights = np.random.default_rng(1).uniform(0.5, 2, len(score))
    model = estimator(loss, ridge=0.5).fit(matrices, target_for(loss, score), weights)
    Z, B, off = model.memberships_, model.coef_.reshape(-1, 18, 18), 1 - np.eye(18)
    np.testing.assert_allclose(Z.sum(axis=1), 1)
    assert 0 <= Z.min() < Z.max(axis=1).mean() < 0.9
    np.testing.assert_allclose(model.coef_, Z @ model.cell_coef_ @ Z.T * off, atol=1e-12)
    response = response_for(loss, score, weights)
    eta = np.einsum("cij,sij->cs", B, matrices) + np.reshape(model.intercept_, (-1, 1))
    residual = (response.loss.mean(eta) - response.target) * response.weights
    gradient = np.tensordot(residual, matrices, 1) + 0.5 * B
    np.testing.assert_allclose(Z.T @ gradient @ Z, 0, atol=1e-6)


def test_graded_memberships_recover_a_graded_effect_better_than_a_partition():
    matrices, score, truth = mixed(effect=1.5)
    pattern, pairs = truth @ truth.T, np.triu_indices(18, 1)
    hard, soft = (
        np.corrcoef(estimator(memberships=kind).fit(matrices, score).coef_[pairs], pattern[pairs])
        for kind in ("hard", "graded")
    )
    assert soft[0, 1] > hard[0, 1] + 0.05


def test_transform_gives_weighted_means_and_hard_memberships_are_the_labels():
    matrices, score, _ = mixed()
    model = estimator().fit(matrices, score)
    weights = np.outer(*model.memberships_.T[:2]) * (1 - np.eye(18))
    expected = np.tensordot(matrices, weights) / weights.sum()
    np.testing.assert_allclose(model.transform(matrices)[:, 1], expected)
    hard = estimator(memberships="hard").fit(matrices, score)
    np.testing.assert_array_equal(hard.memberships_, np.eye(3)[model.labels_])


def test_a_tuned_model_with_covariates_and_class_weights_is_stored_whole(tmp_path):
    matrices, score, _ = mixed()
    X, y = WithCovariates(matrices, np.cos(np.arange(120)) + score), score > 0.5
    model = CommunityClassifierCV(
        [2, 3],
        solver="consensus",
        memberships="graded",
        class_weight="balanced",
        combine_covariates=True,
        cv=2,
        random_state=0,
    ).fit(X, y)
    assert not model.cv_results_["param_lasso"].any()
    assert model.covariate_coef_[0, 0] > 0
    save_model(model, tmp_path / "model.npz")
    for stored in load_model(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(stored.predict_proba(X), model.predict_proba(X))
        np.testing.assert_array_equal(stored.transform(X), model.transform(X))
    np.testing.assert_allclose(load_model(tmp_path / "model.npz").fit(X, y).coef_, model.coef_)


def test_inner_folds_score_the_graded_model():
    matrices, score, _ = mixed()
    train, test = np.arange(80), np.arange(80, 120)
    options = {"solver": "consensus", "memberships": "graded", "ridge": [9.0, 1.0], "n_starts": 2}
    tuned = CommunityRegressorCV(3, cv=[(train, test)], min_community_size=1, **options)
    errors = tuned.fit(matrices, score).cv_results_["mean_test_error"]
    plain = estimator(ridge=1.0, n_starts=2).fit(matrices[train], score[train])
    assert errors[1] == pytest.approx(np.mean((plain.predict(matrices[test]) - score[test]) ** 2))


def test_the_unsupervised_solvers_memberships_do_not_see_the_target():
    matrices, score, _ = mixed()
    model = estimator(solver="unsupervised", random_state=0)
    np.testing.assert_array_equal(
        *(model.fit(matrices, y).memberships_ for y in (score, score[::-1]))
    )


def test_networks_that_never_vary_give_a_constant_and_a_lasso_is_refused():
    y = np.arange(10.0)
    flat = np.ones((10, 6, 6))
    np.testing.assert_allclose(estimator().fit(flat, y).predict(flat), 4.5)
    for model in (
        estimator(lasso=0.1),
        CommunityRegressorCV(3, memberships="graded", lasso=[0, 0.1]),
    ):
        with pytest.raises(InputError, match="only a ridge"):
            model.fit(flat, y)
    with pytest.raises(InputError, match="memberships is 'soft'"):
        estimator(memberships="soft").fit(flat, y)
