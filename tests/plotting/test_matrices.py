import numpy as np
import pytest

from neuroscd.errors import InputError
from neuroscd.plotting import plot_coassignment, plot_connectome, plot_edge_statistics


def test_nodes_are_ordered_by_system_and_the_diagonal_is_ignored(power, symmetric):
    matrix = symmetric(264)
    np.fill_diagonal(matrix, np.inf)
    (axes,) = plot_connectome(matrix, power).axes
    order = np.concatenate([np.flatnonzero(power.systems == s) for s in power.system_colors])
    image, edges = axes.images[0], ~np.eye(264, dtype=bool)
    np.testing.assert_array_equal(image.get_array()[edges], matrix[np.ix_(order, order)][edges])
    assert image.get_array().mask.diagonal().all()
    limit = np.percentile(np.abs(matrix[edges]), 99)
    assert image.get_clim() == pytest.approx((-limit, limit))
    assert image.colorbar.extend == "both"
    assert [text.get_text() for text in axes.texts] == 2 * list(power.system_colors)
    assert np.isinf(matrix[0, 0])


def test_sparse_counts_get_a_scale_from_zero():
    counts = np.zeros((64, 64))
    counts[0, 1] = counts[1, 0] = 161_176
    image = plot_connectome(counts).axes[0].images[0]
    assert image.get_clim() == (0, 161_176)
    assert image.colorbar.extend == "neither"


def test_long_names_move_to_a_legend(wordy, symmetric):
    figure = plot_connectome(symmetric(264), wordy)
    assert figure.axes[0].texts[0].get_text() == "1"
    assert figure.legends[0].get_texts()[0].get_text() == f"1: {wordy.systems[0]}"


def test_an_infinite_statistic_is_extreme_and_not_missing(symmetric):
    statistics = symmetric(3, 40)
    statistics[2, 0, 1:3] = -np.inf, np.nan
    panels = plot_edge_statistics(statistics, class_names=["a", "b", "c"]).axes
    assert [axes.get_title() for axes in panels] == ["a", "b", "c"]
    image = panels[2].images[0]
    assert image.get_array()[0, 1] < image.get_clim()[0] == -image.get_clim()[1]
    assert image.get_array().mask[0, 2]


def test_each_coassignment_is_in_the_order_of_its_own_communities():
    real, null = np.arange(12) % 2, np.arange(12) % 3
    panels = plot_coassignment(
        np.equal.outer(real, real),
        real,
        permuted=0.5 * np.equal.outer(null, null),
        permuted_labels=null,
    ).axes
    blocks = np.kron(np.eye(2), np.ones((6, 6))), np.kron(np.eye(3), np.full((4, 4), 0.5))
    for axes, expected, names in zip(panels, blocks, ("ABAB", "123123"), strict=True):
        np.testing.assert_array_equal(axes.images[0].get_array(), expected)
        assert axes.images[0].get_clim() == (0, 1)
        assert [text.get_text() for text in axes.texts] == list(names)


def test_bad_input(power):
    for call, message in [
        (lambda: plot_connectome(np.eye(5), power), "matrix has 5, atlas has 264"),
        (lambda: plot_connectome(np.ones((3, 5, 5))), "2-D"),
        (lambda: plot_coassignment(np.eye(2), [0, 1], permuted=np.eye(2)), "both or neither"),
        (lambda: plot_coassignment(30 * np.eye(2), [0, 1]), "from 0 to 1"),
        (lambda: plot_coassignment(np.eye(3), [0, 1]), "number of nodes"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
