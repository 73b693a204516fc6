import numpy as np
import pytest

from neuroscd.errors import InputError
from neuroscd.plotting import plot_trade_off


def test_each_balance_keeps_its_numbers_and_the_chosen_one_is_ringed(words):
    figure = plot_trade_off([1, 0, 0.8], [0.7, 0.6, 0.75], [0.1, 0.9, 0.4], chosen=0.8)
    curve, ring, *leaders = figure.axes[0].lines
    np.testing.assert_array_equal(curve.get_xydata(), [[0.9, 0.6], [0.4, 0.75], [0.1, 0.7]])
    np.testing.assert_array_equal(ring.get_xydata(), [[0.4, 0.75]])
    names = [text.get_text() for text in figure.axes[0].texts]
    assert dict(zip(names, (line.get_xdata()[0] for line in leaders), strict=False)) == {
        "1": 0.1,
        "0.8": 0.4,
        "0": 0.9,
    }
    assert "Used: 0.8" in words(figure)


def test_bad_input():
    with pytest.raises(InputError, match="one of the balances"):
        plot_trade_off([0, 1], [0.5, 0.6], [0.9, 0.1], chosen=0.5)
    with pytest.raises(InputError, match="number of balances"):
        plot_trade_off([0, 1], [0.5], [0.9, 0.1])
    with pytest.raises(InputError, match="agreement is missing"):
        plot_trade_off([0, 1], [0.5, 0.6])
