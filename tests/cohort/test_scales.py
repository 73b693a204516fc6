"""What a cohort's values are taken to be."""

import warnings

import numpy as np
import pytest
from nilearn.connectome import ConnectivityMeasure

from neuroscd.cohort import load_like
from neuroscd.errors import InputError
from tests.cohort.synthetic import load


def runs(n_nodes=40, n_volumes=120, strength=1.0, n=14, seed=0):
    rng = np.random.default_rng(seed)
    systems = np.arange(n_nodes) % 4
    shared = strength * rng.normal(size=(n, n_volumes, 4))[:, :, systems]
    return shared + rng.normal(size=(n, n_volumes, n_nodes))


def z_of(series, diagonal=0.0):
    r = np.array([np.corrcoef(run.T) for run in series])
    return np.where(np.eye(r.shape[1]), diagonal, np.arctanh(r * (1 - np.eye(r.shape[1]))))


@pytest.mark.parametrize("diagonal", [0, 1, np.inf, np.nan, np.arctanh(0.999), 18.7])
@pytest.mark.parametrize("fisher_z", ["auto", False])
def test_fisher_z_is_known_with_any_diagonal(diagonal, fisher_z):
    cohort = load(z_of(runs(strength=1.5), diagonal), fisher_z=fisher_z)
    assert (cohort.holds, cohort.unit) == ("pearson_z", "Fisher z")
    np.testing.assert_allclose(cohort.connectomes, z_of(runs(strength=1.5)), atol=1e-12)
    assert "z already" in cohort.summary()


def with_dead_region(z):
    z[3, 5], z[3, :, 5] = np.nan, np.nan
    return z


SHORT = {"n_nodes": 80, "n_volumes": 60}
FORMS = {
    "within one": lambda: z_of(runs(strength=0.4, **SHORT)),
    "some pass for r": lambda: z_of(runs(strength=1.15, n=30)),
    "float16": lambda: z_of(runs(**SHORT)).astype(np.float16),
    "rounded": lambda: z_of(runs(**SHORT)).round(2),
    "dead region": lambda: with_dead_region(z_of(runs(**SHORT))),
    "averaged": lambda: (z_of(runs(80, 30)) + z_of(runs(80, 30, seed=1))) / 2,
    "edges": lambda: z_of(runs(**SHORT))[:, *np.triu_indices(80, 1)],
}


@pytest.mark.parametrize("form", FORMS)
def test_fisher_z_is_known_in_any_form_and_new_people_are_read_alike(form):
    values = FORMS[form]()
    cohort = load(values)
    assert cohort.holds == "pearson_z" and not cohort.recipe["fisher_z_applied"]
    assert "tanh" in cohort.summary()
    for row in range(3):
        with warnings.catch_warnings(action="ignore"):
            new = load_like(values[row], cohort.recipe, verbose=False)
        np.testing.assert_array_equal(new.connectomes[0], cohort.connectomes[row])


def measured(kind):
    return ConnectivityMeasure(kind=kind).fit_transform(list(1.4 * runs(strength=0.6)))


R = np.tanh(z_of(runs(strength=1.5)))
OTHERS = {
    "counts": lambda: np.rint(900 * R**2),
    "absolute": lambda: np.abs(R),
    "absolute z": lambda: np.abs(np.arctanh(R)),
    "positive part": lambda: np.maximum(R, 0),
    "densities": lambda: R**2 / 50,
    "thresholded z": lambda: np.arctanh(R) * (np.abs(R) > 0.15),
    "covariance": lambda: measured("covariance"),
    "tangent": lambda: measured("tangent"),
    "partial": lambda: 2 * np.eye(40) - np.array([*map(normalised_precision, runs())]),
}


def normalised_precision(series):
    precision = np.linalg.inv(np.cov(series.T))
    return precision / np.sqrt(np.outer(*[precision.diagonal()] * 2))


@pytest.mark.parametrize("kind", OTHERS)
def test_other_values_are_not_taken_for_fisher_z(kind):
    with warnings.catch_warnings(action="ignore"):
        cohort = load(OTHERS[kind](), dead="keep")
    assert (cohort.holds, cohort.unit) == ("other", "Edge weight")


def test_new_data_reach_the_scale_of_the_training_data():
    z = z_of(runs(**SHORT))
    r = np.tanh(z) + np.eye(80)
    from_r, from_z = load(r), load(z)
    np.testing.assert_allclose(load_like(z, from_r.recipe, verbose=False).connectomes, z)
    with pytest.warns(UserWarning, match="look like correlations"):
        np.testing.assert_allclose(load_like(r, from_z.recipe, verbose=False).connectomes, z)
    assert load_like(from_r, load(z, fisher_z=False).recipe, verbose=False).holds == "pearson_z"
    with pytest.raises(InputError, match="were correlations"):
        load_like(z / 1.0001, load(r, fisher_z=False).recipe, verbose=False)


def test_fisher_z_that_an_earlier_release_saved_is_known():
    cohort = load(z_of(runs(**SHORT)))
    cohort.recipe["scale"] = "other"
    del cohort.recipe["z_like_r"]
    assert load(cohort).holds == "pearson_z"


def test_weights_are_transformed_if_the_training_ones_were():
    weights = R**2 / 50
    with warnings.catch_warnings(action="ignore"):
        new = load_like(weights, load(R + np.eye(40)).recipe, verbose=False)
    np.testing.assert_allclose(new.connectomes, np.arctanh(weights))


def test_two_groups_of_z_are_one_scale_but_r_beside_z_is_not():
    z = np.concatenate([z_of(runs(12, strength=strength)) for strength in (0.8, 2.5)])
    with pytest.warns(UserWarning, match="could as well be correlations"):
        assert load(z).holds == "pearson_z"
    z = z_of(runs(**SHORT))
    with pytest.warns(UserWarning, match="7 of 14 matrices"):
        assert load(np.concatenate([z[:7], np.tanh(z[7:])])).holds == "other"
