import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold, cross_val_score

from neuroscd import (
    CommunityClassifier,
    CommunityClassifierCV,
    CommunityEnsembleClassifier,
    CommunityEnsembleRegressor,
    CommunityRegressor,
    CommunityRegressorCV,
    InputError,
    NeuroscdWarning,
)
from neuroscd.datasets import make_simulation
from neuroscd.estimators import community_cv
from neuroscd.estimators.folds import make_folds
from neuroscd.estimators.scoring import simplest_within_noise
from tests.factories import noise, planted, same_partition, target_for


@pytest.mark.parametrize("scoring", [None, "roc_auc", "accuracy"])
@pytest.mark.parametrize("rho_selection", ["score", "objective"])
def test_scores_equal_those_of_the_plain_estimator_in_the_same_folds(scoring, rho_selection):
    matrices, score, _ = planted(effect=0.4)
    y, cv = np.where(score > 0, "b", "a"), StratifiedKFold(3)
    model = CommunityClassifierCV(
        3,
        solver="admm",
        lasso=[0.01, 0.001],
        ridge=0.1,
        rho=[1, 10],
        rho_selection=rho_selection,
        cv=cv,
        scoring=scoring,
        random_state=0,
    ).fit(matrices, y)
    results = model.cv_results_
    assert len(results["params"]) == (4 if rho_selection == "score" else 2)
    for params, mean in zip(results["params"], results["mean_test_score"], strict=True):
        plain = CommunityClassifier(**model.best_params_ | params, random_state=0)
        expected = cross_val_score(plain, matrices, y, cv=cv, scoring=scoring or "neg_log_loss")
        assert mean == pytest.approx(expected.mean(), abs=1e-4)


def test_default_finds_k_and_its_best_params_repeat_the_fit():
    matrices, score, labels = planted(n_subjects=150)
    model = CommunityRegressorCV([1, 3, 6], n_sweeps=60, random_state=0).fit(matrices, score)
    assert set(model.cv_results_["param_solver"]) == {"spectral", "admm", "sampler"}
    assert (model.n_communities_, model.solver_) == (3, "spectral")
    assert same_partition(model.labels_, labels)
    plain = CommunityRegressor(**model.best_params_, random_state=0).fit(matrices, score)
    np.testing.assert_array_equal(plain.coef_, model.coef_)


@pytest.mark.filterwarnings("ignore:The sampler's chains disagree")
def test_default_leaves_algorithm_1_where_it_fails():
    data = make_simulation(random_state=0, t=0)
    model = CommunityRegressorCV(4, random_state=0).fit(data.connectomes, data.y)
    assert model.solver_ != "spectral"
    assert same_partition(model.labels_, data.labels)


def test_default_grids_follow_the_scale_of_the_edges():
    matrices, score, _ = planted(effect=0.3)
    y = target_for("multinomial", score)
    first, second = (
        CommunityClassifierCV(3, solver="admm", random_state=0).fit(matrices * s, y)
        for s in (1, 2**15)
    )
    np.testing.assert_allclose(
        first.predict_proba(matrices), second.predict_proba(matrices * 2**15), atol=1e-6
    )


def test_groups_keep_a_persons_scans_from_leaking():
    rng = np.random.default_rng(0)
    people = np.repeat(np.arange(40), 2)
    matrices, y = noise(rng, 40, 14)[people], rng.standard_normal(40)[people]
    scores = {
        name: CommunityRegressorCV(12, solver="spectral", cv=cv, scoring="r2", random_state=0)
        .fit(matrices, y, groups=groups)
        .best_score_
        for name, cv, groups in [
            ("leaky", KFold(5, shuffle=True, random_state=0), None),
            ("default", None, people),
            ("splitter", GroupKFold(4), people),
        ]
    }
    assert scores["leaky"] > 0.4
    assert max(scores["default"], scores["splitter"]) < 0.15
    with pytest.raises(InputError, match="same person or group"):
        CommunityRegressorCV(3, cv=KFold(5, shuffle=True, random_state=0)).fit(
            matrices, y, groups=people
        )


def test_default_folds_fall_but_a_request_does_not():
    matrices, _, _ = planted(n_subjects=20)
    y = np.arange(20) < 3
    with pytest.warns(NeuroscdWarning, match="Using 3 inner folds"):
        CommunityClassifierCV(2, solver="spectral").fit(matrices, y)
    with pytest.raises(InputError, match="Too few subjects for 4 inner folds"):
        CommunityClassifierCV(2, cv=4).fit(matrices, y)


@pytest.mark.parametrize("seed", range(15))
def test_folds_cover_all_rows_keep_groups_whole_and_hold_every_class(seed):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(24) * 7, rng.integers(1, 4, 24)))
    y = [groups % 3, rng.standard_normal(len(groups)), rng.integers(2, size=len(groups))][seed % 3]
    folds = make_folds(y, groups, seed % 3 != 1, int(rng.integers(2, 9)), rng)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(y)))
    for train, test in folds:
        assert len(train) + len(test) == len(y)
        assert not set(groups[train]) & set(groups[test])
        assert seed % 3 or set(y[test]) == {0, 1, 2}


def test_a_more_flexible_model_must_win_clearly():
    base = np.array([0.5, 0.7, 0.4, 0.6, 0.8])
    assert (
        simplest_within_noise(np.array([base, base + np.array([0.1, -0.1, 0.1, -0.1, 0.1])])) == 0
    )
    assert (
        simplest_within_noise(np.array([base, base + np.array([0.02, 0.03, 0.02, 0.01, 0.02])]))
        == 1
    )


def test_workers_do_not_change_the_result():
    matrices, score, _ = planted(effect=0.2)
    one, two = (
        CommunityClassifierCV(3, n_sweeps=40, n_jobs=n, random_state=1).fit(matrices, score > 0)
        for n in (1, 2)
    )
    np.testing.assert_array_equal(
        one.cv_results_["mean_test_score"], two.cv_results_["mean_test_score"]
    )
    np.testing.assert_array_equal(one.coef_, two.coef_)


def test_averaging_predicts_better_than_one_partition():
    gains = []
    for seed in range(4):
        matrices, score, _ = planted(seed, 500, 24, 4, effect=0.13)
        single = CommunityRegressor(8, solver="spectral", ridge=1, random_state=0)
        models = single, CommunityEnsembleRegressor(single, random_state=0)
        one, many = (
            m.fit(matrices[:80], score[:80]).score(matrices[80:], score[80:]) for m in models
        )
        gains.append(many - one)
    assert np.mean(gains) > 0.02


def test_ensemble_of_classes_reports_its_members():
    matrices, score, labels = planted(effect=1)
    y = np.array(["low", "mid", "top"])[target_for("multinomial", score)]
    model = CommunityEnsembleClassifier(
        CommunityClassifierCV(3, solver="spectral"), n_estimators=5, random_state=0
    )
    assert model.fit(matrices, y).score(matrices, y) > 0.7
    assert model.memberships_.shape == (5, 12)
    assert same_partition(np.argmax(model.coassignment_ > 0.5, axis=1), labels)


@pytest.mark.parametrize(
    ("params", "per_fold"),
    [
        ({"solver": "spectral"}, 1),
        ({"solver": "sampler", "n_sweeps": 4}, 1),
        ({"partition": np.arange(12) % 3}, 1),
        ({"solver": "admm", "rho": 1.0}, 2),
        ({"rho_selection": "objective", "ridge": 0.1, "n_lassos": 20}, 5),
    ],
)
def test_a_few_searches_serve_all_penalties(monkeypatch, params, per_fold):
    calls, search = [], community_cv.find_partition
    monkeypatch.setattr(
        community_cv, "find_partition", lambda *args: calls.append(1) or search(*args)
    )
    matrices, score, _ = planted()
    model = CommunityRegressorCV(3, cv=2, n_steps=2, **params).fit(matrices, score)
    assert len(model.cv_results_["params"]) > 10
    assert len(calls) == 2 * per_fold
