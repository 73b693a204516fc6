import numpy as np
import pytest

from neuroscd import CommunityEnsembleRegressor, CommunityRegressor
from neuroscd import plotting as plots
from neuroscd.errors import InputError
from tests.factories import planted


def test_a_nodes_area_is_its_share(rng, power, assert_clear, words):
    shares = rng.dirichlet([0.3] * 3, len(power))
    figure = plots.plot_graded_memberships(shares, power)
    assert_clear(figure)
    assert "another model than the partition" in " ".join(words(figure))
    for axes, own in zip(figure.axes, shares.T, strict=True):
        areas = {
            tuple(xy): line.get_markersize() ** 2 for line in axes.lines for xy in line.get_xydata()
        }
        drawn = np.array([areas.get(tuple(xy), 0) for xy in power.coords[:, 1:]])
        # Two nodes at one place, seen from the side, hide each other.
        assert np.mean(np.abs(drawn / drawn.max() - own) < 0.051) > 0.95


def test_without_coordinates_the_shares_are_a_matrix(finished, assert_clear):
    study = finished("trial").study
    figure = plots.plot_graded_memberships(study)
    assert_clear(figure)
    drawn = figure.axes[0].images[0].get_array().T
    np.testing.assert_allclose(
        sorted(drawn.tolist()), sorted(study.stored.arrays["graded_memberships"].tolist())
    )


def test_only_a_graded_estimator_has_shares_and_every_kind_is_drawn(words):
    matrices, score, _ = planted(effect=3)
    hard, graded = (
        CommunityRegressor(3, solver="spectral", memberships=m) for m in ("hard", "graded")
    )
    ensemble = CommunityEnsembleRegressor(graded, n_estimators=3, random_state=0)
    for model in (hard, graded, ensemble):
        drawn = plots.plot_coefficients(model.fit(matrices, score)).axes[0].images[0].get_array()
        expected = model.coef_[~np.eye(12, dtype=bool)]
        np.testing.assert_allclose(np.sort(drawn.compressed()), np.sort(expected))
    assert plots.plot_graded_memberships(graded).axes[0].images[0].get_array().shape == (3, 12)
    assert "graded" in " ".join(words(plots.plot_cell_coefficients(graded)))
    for model in (hard, ensemble):
        with pytest.raises(InputError, match="graded memberships"):
            plots.plot_graded_memberships(model)
