import pickle
from dataclasses import replace

import numpy as np
import pytest

from neuroscd import CommunityRegressor, InputError, WithCovariates, load_model, save_model
from neuroscd.estimators.transforms import TRANSFORMS, transform_like
from neuroscd.solvers.networks import Networks, Transformed
from tests.factories import cohort_of, edges_of, noise, planted, same_partition


def regressor(**params):
    return CommunityRegressor(3, **{"solver": "consensus", "ridge": "auto"} | params)


def correlations(count):
    return np.array([np.corrcoef(x) for x in np.random.default_rng(0).normal(size=(count, 8, 30))])


def test_a_model_of_roots_is_the_model_of_the_roots_also_when_stored(tmp_path):
    matrices, score, _ = planted()
    model = regressor(edge_transform="sqrt").fit(matrices**2, score)
    expected = regressor().fit(np.abs(matrices), score).predict(np.abs(matrices))
    save_model(model, tmp_path / "model.npz")
    for one in model, load_model(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model)):
        assert (one.edge_transform_, one.edge_scale_) == ("sqrt", None)
        np.testing.assert_allclose(one.predict(matrices**2), expected)


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_the_first_subject_with_a_negative_weight_is_named(n_jobs):
    matrices, score, _ = planted()
    weights = matrices**2
    model = regressor(edge_transform="sqrt").fit(weights, score)
    weights[[39, 40, 70], 0, 1] = weights[[39, 40, 70], 1, 0] = -2
    cohort = cohort_of(weights)
    for call in (
        lambda: transform_like(model, Networks.of_matrices(weights), cohort, n_jobs),
        lambda: model.predict(cohort),
        lambda: model.fit(cohort, score),
    ):
        with pytest.raises(InputError, match=r"Subject p39 has a negative edge \(-2\).*none"):
            call()


def test_each_transform_says_what_it_does_not_suit():
    r, counts = correlations(5), np.round(100 * planted()[0] ** 2)
    obstacles = {
        name: [transform.obstacle(Networks.of_matrices(X), X) is not None for X in (r, counts)]
        for name, transform in TRANSFORMS.items()
    }
    assert obstacles == {"matrix_log": [False, True], "sqrt": [True, False]}


def test_threads_fill_one_packed_array_of_the_inputs_precision():
    r = correlations(50).astype(np.float32)
    networks, log = Networks.of_matrices(r).subset(np.arange(50)[::-1]), TRANSFORMS["matrix_log"]
    threaded = log.apply(networks, r, n_jobs=3)
    assert (threaded.flat.dtype, threaded.transformed) == (np.float32, ("matrix_log", "r"))
    np.testing.assert_array_equal(threaded.flat[::-1], log.apply(Networks.of_matrices(r), r).flat)


def test_marked_networks_are_not_transformed_again_nor_taken_for_another_transforms():
    matrices, score, _ = planted()
    changes = replace(Networks.of_matrices(matrices), transformed=Transformed("sqrt", None))
    model = regressor(edge_transform="sqrt").fit(changes, score)
    np.testing.assert_array_equal(model.coef_, regressor().fit(matrices, score).coef_)
    with pytest.raises(InputError, match="same edge_transform"):
        regressor(edge_transform="matrix_log").fit(changes, score)


def test_a_pickle_from_before_the_table_still_takes_the_logarithm():
    r, y = correlations(12), np.arange(12.0)
    model, old = regressor(edge_transform="matrix_log").fit(r, y), regressor()
    state = model.__getstate__()
    old.__setstate__({name: state[name] for name in state if name != "edge_transform_"})
    np.testing.assert_array_equal(old.predict(r), model.predict(r))


@pytest.mark.parametrize("solver", ["consensus", "balanced", "unsupervised"])
def test_the_networks_own_communities_are_those_of_their_level(solver):
    rng, own = np.random.default_rng(1), np.arange(18) // 6
    changes, score, labels = planted(n_nodes=18)
    level = noise(rng, 80, 18) + 2 * (np.equal.outer(own, own) - np.eye(18))
    level[:10] = 50 * noise(rng, 1, 18)
    networks = Networks.of_matrices(changes).with_edges(edges_of(changes))
    networks = replace(networks, level=Networks.of_matrices(level))
    X, kept = WithCovariates(networks, rng.normal(size=(80, 1))), np.arange(80) >= 10
    model = regressor(solver=solver, balance=0, random_state=0)
    assert same_partition(model.fit(X, score, sample_weight=kept).labels_, own)
    if solver != "unsupervised":
        assert same_partition(model.set_params(balance=1).fit(X, score).labels_, labels)
