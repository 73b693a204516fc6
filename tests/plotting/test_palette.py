import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist

from neuroscd.errors import InputError
from neuroscd.plotting import community_colors


def test_a_communitys_colour_does_not_depend_on_k():
    many = community_colors(332)
    assert len(set(many)) == 332
    for count in (1, 2, 14, 30):
        assert community_colors(count) == many[:count]
    with pytest.raises(InputError, match="at least 1"):
        community_colors(0)


def test_thirty_colours_keep_apart_from_each_other_and_the_page():
    assert pdist(np.array([to_rgb(color) for color in [*community_colors(30), "w"]])).min() > 0.14
