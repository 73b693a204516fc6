import numpy as np
import pytest

from neuroscd.errors import InputError
from neuroscd.plotting import plot_coverage


def test_gaps_are_drawn_and_named_by_original_number(power, words):
    atlas = power.subset(np.arange(100, 164))
    share = np.ones(64)
    share[[3, 9]] = 0.99999, 0.4
    figure = plot_coverage(share, atlas)
    assert figure.axes[0].lines[1].get_xydata().tolist() == [[104, 0.99999], [110, 0.4]]
    assert words(figure)[-1].endswith("in 2 regions. Lowest: 110 (40.0%), 104 (99.9%).")
    with pytest.raises(InputError, match="share has 64, atlas has 264"):
        plot_coverage(share, power)


def test_full_coverage_is_said(words):
    assert "All 40 regions have signal in every subject." in words(plot_coverage(np.ones(40)))
