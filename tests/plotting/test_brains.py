from dataclasses import replace

import numpy as np
import pytest
from matplotlib.markers import MarkerStyle

from neuroscd.errors import InputError
from neuroscd.plotting import (
    community_colors,
    plot_communities,
    plot_community_panels,
    plot_node_stability,
    plot_system_panels,
)
from neuroscd.plotting.glass import PAIR, ROW, SQUARE
from neuroscd.solvers.partitions import community_letters


def symbol(lines):
    styles = [MarkerStyle(line.get_marker()) for line in lines]
    return tuple(s.get_transform().transform(s.get_path().vertices).tobytes() for s in styles)


def test_each_community_is_drawn_at_its_nodes_in_its_colour(labels, power):
    systems, communities = plot_communities(labels, power).axes
    drawn = {line.get_markerfacecolor(): line.get_xydata() for line in communities.lines}
    for label, color in enumerate(community_colors(14)):
        np.testing.assert_allclose(drawn[color], SQUARE.project(power.coords[labels == label])[0])
    legend = communities.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [
        f"{letter} ({(labels == label).sum()})" for label, letter in enumerate("ABCDEFGHIJKLMN")
    ]
    assert [line.get_markerfacecolor() for line in legend.legend_handles] == community_colors(14)
    (red,) = (line for line in systems.lines if line.get_markerfacecolor() == "#ff0000")
    default_mode = power.coords[power.systems == "Default mode"]
    np.testing.assert_allclose(red.get_xydata(), SQUARE.project(default_mode)[0])


def test_left_is_left_and_the_nose_points_outwards():
    points, _ = SQUARE.project(np.array([[-40.0, 50.0, 10.0]]))
    left, _, top, back = SQUARE.views
    origins = [(view.x, view.y) for view in (left, top, back)]
    np.testing.assert_allclose(points - origins, [(-50, 10), (-40, 50), (-40, 10)])


def test_the_outline_encloses_the_nodes_and_names_the_sides(power):
    axes = plot_communities(np.zeros(264), replace(power, systems=None)).axes[0]
    for view, outline in zip(SQUARE.views, axes.collections, strict=True):
        corners = np.concatenate([path.vertices for path in outline.get_paths()])
        points, _ = replace(SQUARE, views=(view,)).project(power.coords)
        assert (corners.min(axis=0) < points.min(axis=0) + 2).all()
        assert (corners.max(axis=0) > points.max(axis=0) - 2).all()
        assert (np.ptp(corners, axis=0) < 1.5 * np.ptp(points, axis=0)).all()
    marks = sorted(axes.texts, key=lambda text: (text.get_position()[1] > 0, text.get_position()))
    assert "".join(text.get_text() for text in marks) == "LRLRLR"


def test_thirty_panels_differ_without_colour(power):
    labels = np.arange(264) % 30
    panels = plot_community_panels(labels, power).axes
    assert [axes.get_title().split()[0] for axes in panels] == community_letters(30)
    assert len({symbol(axes.lines) for axes in panels}) == 30
    for label, axes in enumerate(panels):
        expected, _ = PAIR.project(power.coords[labels == label])
        np.testing.assert_allclose(axes.lines[0].get_xydata(), expected)


def test_an_unused_label_does_not_shift_letters_or_colours(power):
    _, second = plot_community_panels(np.r_[np.zeros(263), 2], power).axes
    assert second.get_title() == "C (1 node)"
    assert second.lines[0].get_markerfacecolor() == community_colors(3)[2]


def test_system_panels_follow_the_atlas(power):
    titles = [axes.get_title() for axes in plot_system_panels(power).axes]
    assert titles == [f"{s} ({(power.systems == s).sum()} nodes)" for s in power.system_colors]


def test_stability_is_both_size_and_colour_on_a_fixed_scale(power, rng):
    stability = rng.uniform(0.4, 0.6, 264)
    dots = plot_node_stability(stability, power).axes[0].collections[-1]
    points, nodes = ROW.project(power.coords)
    expected = sorted(np.column_stack([points, stability[nodes]]).tolist())
    assert sorted(np.column_stack([dots.get_offsets(), dots.get_array()]).tolist()) == expected
    assert np.corrcoef(dots.get_array(), dots.get_sizes())[0, 1] > 0.99
    assert dots.get_clim() == (0, 1)


def test_bad_input(labels, power):
    for call, message in [
        (lambda: plot_communities(labels, replace(power, coords=None)), "coordinates"),
        (lambda: plot_communities(labels, None), "coordinates"),
        (lambda: plot_communities(labels, replace(power, coords=power.coords + 90)), "MNI"),
        (lambda: plot_system_panels(replace(power, systems=None)), "system"),
        (lambda: plot_community_panels(labels[1:], power), "labels has 263, atlas has 264"),
        (lambda: plot_communities(labels - 1, power), "holds -1"),
        (lambda: plot_communities(labels * 10**9, power), "Number the communities"),
        (lambda: plot_communities(["A"] * 264, power), "not an array of numbers"),
        (lambda: plot_node_stability(labels, power), "from 0 to 1"),
        (lambda: plot_node_stability(np.full(264, np.nan), power), "NaN"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
