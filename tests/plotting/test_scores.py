import numpy as np
import pandas as pd
import pytest

from neuroscd.errors import InputError
from neuroscd.plotting import plot_comparison, plot_simulation, plot_site_scores


def test_each_row_holds_its_models_numbers():
    (axes,) = plot_comparison(
        ["ours", "atlas", "failed"],
        [0.8, 0.6, None],
        [0.7, np.nan, None],
        [0.95, np.nan, None],
        metric="AUC",
        chance=0.5,
        n_coefficients=[105, 34716, None],
    ).axes
    interval, point, _, second, *_, chance = axes.lines
    assert interval.get_xydata().tolist() == [[0.7, 0], [0.95, 0]]
    assert [point.get_xydata().tolist(), second.get_xydata().tolist()] == [[[0.8, 0]], [[0.6, 1]]]
    assert point.get_marker() != second.get_marker()
    assert axes.yaxis_inverted() and axes.get_xlim()[0] < chance.get_xdata()[0] == 0.5
    assert [text.get_text() for text in axes.texts] == [
        *("Score (interval)", "0.80 (0.70 to 0.95)", "0.60", "n/a"),
        *("Coefficients", "105", "34,716", ""),
    ]


def test_bad_comparison():
    with pytest.raises(InputError, match="names has 1, mean has 2"):
        plot_comparison(["a"], [1, 2], [0, 1], [2, 3], metric="MAE")
    with pytest.raises(InputError, match="low is above high"):
        plot_comparison(["a"], [1], [2], [0], metric="MAE")


@pytest.fixture
def results():
    rows = [
        (parameter, value, method, value + shift + noise, partition * (2 + noise))
        for parameter in ("N", "sigma", "t")
        for value in (10, 2)
        for method, shift, partition in (("ridge", 5, np.nan), ("ADMM", 0, 0.1))
        for noise in (-1, 1)
    ]
    columns = ["parameter", "value", "method", "relative_mse", "coclustering_error"]
    return pd.DataFrame(rows, columns=columns)


def test_simulation_shows_means_and_standard_errors(results):
    figure = plot_simulation(results)
    prediction, partition = figure.axes[0], figure.axes[3]
    assert [axes.get_xlabel()[-2] for axes in figure.axes[3:]] == ["\u03c3", "t", "N"]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["ridge", "ADMM"]
    ridge, admm = prediction.lines
    assert ridge.get_xydata().tolist() == [[2, 7], [10, 15]]
    np.testing.assert_allclose(prediction.collections[0].get_segments()[0], [[2, 6], [2, 8]])
    (only,) = partition.lines
    assert (only.get_color(), only.get_marker()) == (admm.get_color(), admm.get_marker())
    np.testing.assert_allclose(only.get_ydata(), 0.2)
    assert prediction.get_ylim()[1] >= 16


def test_bad_simulation(results):
    with pytest.raises(InputError, match="columns"):
        plot_simulation(results.drop(columns="method"))
    with pytest.raises(InputError, match="'rho'"):
        plot_simulation(results.replace("sigma", "rho"))


def test_each_site_keeps_its_scores_and_an_unscored_one_is_explained(words):
    figure = plot_site_scores(["x", "y", "z"], {"a": [0.6, None, 0.9], "b": [0.5, None, 0.4]})
    (axes,) = figure.axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["x", "y", "z"]
    np.testing.assert_array_equal(axes.lines[1].get_xdata(), [0.5, np.nan, 0.4])
    np.testing.assert_array_equal(axes.lines[1].get_ydata().round(), [0, 1, 2])
    assert "cannot be scored" in " ".join(words(figure))
    with pytest.raises(InputError, match="number of sites"):
        plot_site_scores(["x"], {"a": [0.6, 0.7]})
