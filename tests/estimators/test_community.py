import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import sym_matrix_to_vec
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from neuroscd import (
    CommunityClassifier,
    CommunityRegressor,
    InputError,
    NeuroscdWarning,
    load_cohort,
)
from neuroscd.datasets import make_cohort, make_simulation
from neuroscd.solvers import edges
from tests.factories import LOSSES, noise, planted, same_partition, target_for

SOLVERS = ("spectral", "admm", "sampler")


def estimator_for(loss, *args, **params):
    kind = CommunityRegressor if loss == "squared" else CommunityClassifier
    return kind(*args, **{"random_state": 0, "n_sweeps": 200} | params)


def test_reference_fits(outside_data):
    data = json.loads((outside_data / "reference" / "fixed_partition.json").read_text())
    matrices = np.zeros((80, 20, 20))
    matrices[:, *np.triu_indices(20, 1)] = data["edges_triu"]
    matrices += matrices.transpose(0, 2, 1)
    assert len(data["cases"]) == 7
    for case in data["cases"]:
        kind = CommunityRegressor if case["family"] == "gaussian" else CommunityClassifier
        model = kind(partition=data["labels"], lasso=case["lasso"], ridge=case["ridge"])
        model.fit(matrices, data[f"y_{case['family']}"])
        np.testing.assert_allclose(model.cell_coef_, case["cell_coefficients"], atol=1e-5)
        assert model.intercept_ == pytest.approx(case["intercept"], abs=1e-4)
        assert model.objective_ == pytest.approx(case["objective"], abs=1e-8)


def test_admm_with_a_lasso_nears_the_references_objective(outside_data):
    cohort = load_cohort(outside_data / "data" / "cobre_controls_power264", verbose=False)
    model = CommunityClassifier(lasso=1e-3, ridge=1e-5, random_state=0)
    assert model.fit(cohort.connectomes, cohort.participants["age_group"]).objective_ <= 0.115


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("solver", SOLVERS)
def test_recovers_planted_communities_and_predicts_by_its_attributes(loss, solver):
    matrices, score, labels = planted(n_subjects=150, effect=0.8)
    model = estimator_for(loss, 3, solver=solver, ridge=0.5).fit(matrices, target_for(loss, score))
    assert same_partition(model.labels_, labels)
    assert model.cell_coef_.shape == (3,) * (3 if loss == "multinomial" else 2)
    blocks = model.cell_coef_[..., model.labels_, :][..., model.labels_] * (1 - np.eye(12))
    np.testing.assert_array_equal(model.coef_, blocks)
    predictor = model.predict if loss == "squared" else model.decision_function
    expected = np.tensordot(matrices, model.coef_, ([1, 2], [-2, -1])) + model.intercept_
    np.testing.assert_allclose(predictor(matrices + np.eye(12)), expected, atol=1e-10)
    assert (model.posterior_ is not None) == (solver == "sampler")


def test_admm_repairs_the_spectral_partition_in_the_papers_simulation():
    exact = {"spectral": 0, "admm": 0}
    for seed in range(8):
        data = make_simulation(random_state=seed)
        fits = {
            s: CommunityRegressor(4, solver=s, random_state=0).fit(data.connectomes, data.y)
            for s in exact
        }
        assert fits["admm"].objective_ <= fits["spectral"].objective_
        for solver, model in fits.items():
            exact[solver] += same_partition(model.labels_, data.labels)
    assert exact["admm"] >= 7 > exact["spectral"]


@pytest.mark.filterwarnings("ignore:The sampler's chains disagree")
def test_sampler_beats_admm_with_few_subjects():
    errors = {"admm": 0.0, "sampler": 0.0}
    for seed in range(4):
        data = make_simulation(75, random_state=seed)
        for solver in errors:
            found = (
                CommunityRegressor(4, solver=solver, random_state=0)
                .fit(data.connectomes, data.y)
                .labels_
            )
            errors[solver] += np.mean(
                (found[:, None] == found) != (data.labels[:, None] == data.labels)
            )
    assert errors["sampler"] < errors["admm"] / 2


def test_anchor_strength_decides_between_the_atlas_and_the_data():
    matrices, score, labels = planted(n_subjects=150)
    atlas = np.where(np.arange(12) < 2, (labels + 1) % 3, labels)
    weak, strong = (
        estimator_for("squared", 3, solver="sampler", init=atlas, anchor_strength=strength).fit(
            matrices, score
        )
        for strength in (1, 500)
    )
    assert same_partition(weak.labels_, labels)
    assert same_partition(strong.labels_, atlas)


def test_chains_that_disagree_are_reported():
    data = make_simulation(60, sigma=0.1, t=0, random_state=0)
    with pytest.warns(ConvergenceWarning, match="chains disagree"):
        CommunityRegressor(4, solver="sampler", n_sweeps=6, anchor_strength=0, random_state=0).fit(
            data.connectomes, data.y
        )


@pytest.mark.parametrize("init", ["unsupervised", list("abcabcabcabc")])
def test_admm_improves_on_other_starts(init):
    matrices, score, labels = planted(n_subjects=150)
    model = CommunityRegressor(3, init=init, ridge=1.0, random_state=0).fit(matrices, score)
    assert same_partition(model.labels_, labels)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("solver", [*SOLVERS, "unsupervised"])
def test_every_solver_recovers_strong_communities(solver, seed):
    data = make_simulation(150, t=0.3, random_state=seed)
    model = CommunityRegressor(4, solver=solver, random_state=0).fit(data.connectomes, data.y)
    assert same_partition(model.labels_, data.labels)


@pytest.mark.parametrize("n_communities", [2, 4, 6])
@pytest.mark.parametrize("within", [-0.2, 0.2])
def test_unsupervised_communities_are_found_beside_a_common_mean(within, n_communities):
    """The mean fills the squared networks' diagonal, whose removal lowers every eigenvalue."""
    labels = np.arange(36) % n_communities
    upper = np.triu(np.random.default_rng(0).normal(0.3, 0.1, (300, 36, 36)), 1)
    matrices = upper + upper.mT + within * (labels[:, None] == labels)
    model = CommunityRegressor(n_communities, solver="unsupervised", random_state=0)
    assert same_partition(model.fit(matrices, np.arange(300.0)).labels_, labels)


def test_every_form_of_x_gives_the_same_264_labels():
    cohort = make_cohort(30, random_state=0).cohort
    matrices, y = cohort.connectomes, cohort.participants["diagnosis"]
    forms = [
        matrices,
        list(matrices),
        np.asfortranarray(matrices),
        sym_matrix_to_vec(matrices + np.eye(264)),
        sym_matrix_to_vec(matrices, discard_diagonal=True),
    ]
    fits = [CommunityClassifier(lasso=1e-3, n_steps=4, random_state=0).fit(X, y) for X in forms]
    for model, X in zip(fits, forms, strict=True):
        assert len(model.labels_) == 264
        np.testing.assert_array_equal(model.labels_, fits[0].labels_)
        np.testing.assert_allclose(fits[0].predict_proba(X[:1]), model.predict_proba(matrices[:1]))


def test_a_varying_diagonal_must_be_declared():
    rng = np.random.default_rng(0)
    vectors = sym_matrix_to_vec(np.array([np.cov(rng.standard_normal((8, 30))) for _ in range(20)]))
    with pytest.raises(InputError, match="diagonal=True"):
        CommunityRegressor(2).fit(vectors, np.arange(20))
    for diagonal, n_nodes in (True, 8), (False, 9):
        assert (
            len(CommunityRegressor(2, diagonal=diagonal).fit(vectors, np.arange(20)).labels_)
            == n_nodes
        )


def test_vectors_of_one_node_more_are_not_taken_for_a_diagonal():
    matrices, score, _ = planted()
    model = CommunityRegressor(3).fit(matrices, score)
    with pytest.raises(InputError, match="13 nodes"):
        model.predict(
            sym_matrix_to_vec(noise(np.random.default_rng(0), 5, 13), discard_diagonal=True)
        )


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_units_of_edges_and_target_do_not_matter(solver):
    matrices, score, _ = planted(effect=0.2)
    first = estimator_for("squared", 3, solver=solver).fit(matrices, score)
    second = estimator_for("squared", 3, solver=solver).fit(matrices * 2.0**16, score * 2.0**-10)
    np.testing.assert_array_equal(first.labels_, second.labels_)
    np.testing.assert_allclose(first.cell_coef_, second.cell_coef_ * 2.0**26, rtol=1e-6)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_community_is_empty_or_below_the_floor(seed):
    rng = np.random.default_rng(seed)
    loss, solver, floor = LOSSES[seed % 3], SOLVERS[seed // 3 % 3], int(rng.integers(1, 4))
    n_communities = int(rng.integers(1, 9 // floor + 1))
    matrices = noise(rng, 18, 9) * (seed % 8 > 0)  # some have no variance at all
    matrices[:, 0] = matrices[:, :, 0] = 0
    model = estimator_for(
        loss,
        n_communities,
        solver=solver,
        min_community_size=floor,
        lasso=rng.choice([0, 0.01, 100]),
        n_sweeps=20,
    ).fit(matrices, target_for(loss, rng.standard_normal(18)))
    sizes = np.bincount(model.labels_)
    assert len(sizes) == n_communities
    assert sizes.min() >= floor
    assert np.all(np.diff(sizes) <= 0)
    assert np.isfinite(model.coef_).all()


def test_balanced_class_weights_equal_repeating_the_small_class():
    matrices, score, labels = planted(n_subjects=60)
    y = np.where(score > np.quantile(score, 0.75), "rare", "common")
    rows = np.repeat(np.arange(60), np.where(y == "rare", 3, 1))
    repeated = CommunityClassifier(partition=labels, ridge=0.1).fit(matrices[rows], y[rows])
    for class_weight in "balanced", {"rare": 3}:
        model = CommunityClassifier(partition=labels, ridge=0.1, class_weight=class_weight).fit(
            matrices, y
        )
        np.testing.assert_allclose(
            model.predict_proba(matrices), repeated.predict_proba(matrices), atol=1e-8
        )


def test_unfinished_and_undetermined_fits_warn():
    matrices, score, labels = planted()
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        CommunityClassifier(partition=labels, max_iter=1).fit(matrices, score > 0)
    with pytest.warns(NeuroscdWarning, match="not determined"):
        CommunityRegressor(partition=labels).fit(matrices[:6], score[:6])


@pytest.mark.parametrize(("solver", "lasso"), [("admm", 0), ("admm", 0.01), ("sampler", 0)])
def test_a_large_memory_map_is_not_copied(tmp_path, monkeypatch, solver, lasso):
    matrices, score, labels = planted(n_subjects=300, n_nodes=200, effect=0.2)
    np.save(tmp_path / "stack.npy", matrices.astype(np.float32))
    stack = np.load(tmp_path / "stack.npy", mmap_mode="r")
    monkeypatch.setattr(edges, "PACKING_LIMIT", 2**20)
    monkeypatch.setattr(edges, "_BLOCK_ENTRIES", 2**18)
    monkeypatch.setattr("neuroscd.solvers.networks._BLOCK_ENTRIES", 2**17)
    model = CommunityRegressor(
        3, solver=solver, lasso=lasso, ridge=1, n_steps=2, n_sweeps=10, n_chains=1, random_state=0
    )
    model.fit(stack, score)  # compiles
    tracemalloc.start()
    model.fit(stack, score)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stack.nbytes / 4
    assert adjusted_rand_score(model.labels_, labels) > 0.8


def spoil(matrices, value):
    matrices = matrices.copy()
    matrices[7, 2, 3] = value
    return matrices


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (X[:, :, :11], y, {}), "not square"),
        (lambda X, y: (spoil(X, 9), y, {}), r"subject 7 is not symmetric: \[2, 3\]"),
        (lambda X, y: (spoil(X, np.nan), y, {}), "Subject 7 has a non-finite"),
        (lambda X, y: ([*X[:-1], X[-1, :5, :5]], y, {}), "unequal sizes: subject 79"),
        (lambda X, y: (X.reshape(80, -1), y, {}), "not a triangle"),
        (lambda X, y: (X * 1e30, y, {}), "too extreme"),
        (lambda X, y: (X, y[1:], {}), "80 subjects and y has 79"),
        (lambda X, y: (X, ["a"] * 80, {}), "only one class"),
        (lambda X, y: (X, pd.Series(["a", "b", None, "a"] * 20), {}), "missing .* subject 2"),
        (lambda X, y: (X, y, {"n_communities": 13}), "more communities than the 12 nodes"),
        (lambda X, y: (X, y, {"min_community_size": 5}), "need more than"),
        (lambda X, y: (X, y, {"partition": [0, 1]}), "one label a node"),
        (lambda X, y: (X, y, {"init": [0, 1] * 6}), "init has 2 communities"),
        (lambda X, y: (X, y, {"solver": "gibbs"}), "'gibbs'. Give one of"),
        (lambda X, y: (X, y, {"lasso": -1}), "lasso is -1"),
        (lambda X, y: (X, y, {"rho": [1, 0]}), "rho is 0"),
        (lambda X, y: (X, y, {"class_weight": {"x": 2}}), "among the classes"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    matrices, score, _ = planted()
    X, y, params = change(matrices, score > 0)
    with pytest.raises(InputError, match=message):
        CommunityClassifier(**{"n_communities": 3} | params).fit(X, y)
