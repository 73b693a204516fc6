import numpy as np
import pytest

from neuroscd.errors import InputError
from neuroscd.plotting import plot_agreement, plot_motion, plot_permutations


def rows(axes):
    names = [label.get_text() for label in axes.get_yticklabels()]
    points = [dots.get_offsets() for dots in axes.collections]
    return {names[round(xy[:, 1].mean())]: xy[:, 0].tolist() for xy in points}


@pytest.mark.parametrize("spread", [0.05, 0])
def test_histogram_holds_every_permutation_and_the_observed_score(rng, words, spread):
    figure = plot_permutations(rng.normal(0.5, spread, 99), 0.93, metric="AUC", p_value=0.01)
    (axes,) = figure.axes
    assert sum(bar.get_height() for bar in axes.patches) == 99
    assert axes.lines[0].get_xdata()[0] == 0.93 < axes.get_xlim()[1]
    assert "Observed: 0.93 (p = 0.01)" in words(figure)


def test_agreement_is_on_its_whole_scale():
    (axes,) = plot_agreement([0.2, 0.3], [[-0.1, 0.0], [0.1, 0.05]]).axes
    assert rows(axes) == {
        "Real target (n = 2)": [0.2, 0.3],
        "Permuted targets (n = 4)": [-0.1, 0.0, 0.1, 0.05],
    }
    assert axes.get_xlim()[0] < -0.1 and axes.get_xlim()[1] > 1
    assert len(rows(plot_agreement([0.2], []).axes[0])) == 1


def test_motion_accounts_for_everyone(words):
    figure = plot_motion([0.1, 0.2, np.nan, 0.4, 0.9, 0.5], ["b", "a", "a", None, "b", "b"])
    (axes,) = figure.axes
    assert rows(axes) == {
        "a (n = 1)": [0.2],
        "b (n = 3)": [0.1, 0.9, 0.5],
        "No group (n = 1)": [0.4],
    }
    quartiles, median = axes.lines[2:4]
    np.testing.assert_allclose([*quartiles.get_xdata(), median.get_xdata()[0]], [0.3, 0.7, 0.5])
    assert "Not shown: 1 subject without a value." in words(figure)


def test_bad_input():
    for call, message in [
        (lambda: plot_motion([np.nan], ["a"]), "no finite value"),
        (lambda: plot_motion([0.1], ["a", "b"]), "number of subjects"),
        (lambda: plot_permutations([], 1, metric="AUC", p_value=1), "non-empty"),
        (lambda: plot_permutations([0], 1, metric="AUC", p_value=5), "p_value"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
