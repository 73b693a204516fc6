import numpy as np
import pytest
from matplotlib.colors import to_hex

from neuroscd.errors import InputError
from neuroscd.plotting import community_colors, plot_cell_coefficients, plot_coefficients


def signs(axes):
    meaning = {"+": 1, "_": -1, ".": 0}
    return {(y, x): meaning[line.get_marker()] for line in axes.lines for x, y in line.get_xydata()}


def test_nodes_are_ordered_by_community_under_its_letter_and_colour():
    labels = np.tile([2, 0, 1, 0], 10)
    cells = np.array([[3.0, 0, -1], [0, 1, 2], [-1, 2, 0]])
    (axes,) = plot_coefficients(cells[np.ix_(labels, labels)], labels).axes
    ordered, edges = np.sort(labels), ~np.eye(40, dtype=bool)
    image = axes.images[0]
    np.testing.assert_array_equal(image.get_array()[edges], cells[np.ix_(ordered, ordered)][edges])
    assert image.get_clim() == (-3, 3)
    red, _, blue, _ = image.to_rgba(np.array([3.0]))[0]
    assert red > blue
    marked = {
        (ordered[int(y - 0.5)], ordered[int(x - 0.5)]): s for (y, x), s in signs(axes).items()
    }
    assert marked == {cell: np.sign(value) for cell, value in np.ndenumerate(cells)}
    assert [text.get_text() for text in axes.texts] == list("ABCABC")
    assert [text.get_position()[1] for text in axes.texts[:3]] == pytest.approx(
        [0.75, 0.375, 0.125]
    )
    assert [text.get_position()[0] for text in axes.texts[3:]] == pytest.approx(
        [0.25, 0.625, 0.875]
    )
    assert [to_hex(c) for c in axes.collections[0].get_facecolors()] == community_colors(3)


def test_every_sign_is_marked_however_small_the_value(symmetric):
    cells = symmetric(14)
    cells[np.abs(cells) < 1] = 0
    cells[0, 1] = cells[1, 0] = -1e-15
    (axes,) = plot_cell_coefficients(cells).axes
    assert signs(axes) == {(i + 1, j + 1): np.sign(c) for (i, j), c in np.ndenumerate(cells)}


def test_few_cells_show_values_in_the_units_of_the_colour_bar(words):
    figure = plot_cell_coefficients([[0, 2.5e-7], [2.5e-7, -1e-9]], class_names=["well", "ill"])
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.texts[-4:]] == ["0", "2.5", "2.5", "\u22120.01"]
    bar = axes.images[0].colorbar.ax
    assert bar.get_ylabel().endswith("\u00d710⁻⁷)")
    assert bar.yaxis.get_major_formatter()(2e-7) == "2"
    assert "Positive favours ill, negative favours well" in words(figure)


def test_classes_share_one_scale(symmetric):
    cells = symmetric(3, 5) * np.array([1, 10, 100])[:, None, None]
    panels = plot_cell_coefficients(cells, class_names=np.array(list("xyz"))).axes
    for axes, name, matrix in zip(panels, "xyz", cells, strict=True):
        assert axes.get_title() == name
        np.testing.assert_array_equal(axes.images[0].get_array(), matrix)
        assert axes.images[0].get_clim() == (-np.abs(cells).max(), np.abs(cells).max())


def test_bad_input(symmetric):
    for call, message in [
        (lambda: plot_coefficients(symmetric(5), [0, 1]), "coef has 5, labels has 2"),
        (lambda: plot_cell_coefficients(np.ones((2, 3))), "square"),
        (lambda: plot_cell_coefficients([[np.nan]]), "NaN"),
        (lambda: plot_cell_coefficients(symmetric(3, 2), class_names=["a"]), "number of classes"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
