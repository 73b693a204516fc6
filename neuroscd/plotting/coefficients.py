"""The fitted coefficients, by node and by cell."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from neuroscd.plotting.checks import as_matrices, check_same_size, name_panels
from neuroscd.plotting.grouping import Group, community_groups, count_nodes
from neuroscd.plotting.heatmap import Scale, draw_matrices, ink_over, without_diagonal
from neuroscd.plotting.lettering import POINTS_PER_INCH, number, text_width, times_ten
from neuroscd.plotting.sheet import Entries
from neuroscd.plotting.style import INK, SMALL_FONT_SIZE, styled

_LABEL = "Coefficient of an edge"
_CONTRAST = "Positive favours {second}, negative favours {first}"
_SIGNS = {1: ("+", 3.6, "positive"), -1: ("_", 3.6, "negative"), 0: (".", 1.2, "exactly zero")}
_SMALLEST_MARKED = 4.5 / POINTS_PER_INCH


@styled
def plot_coefficients(
    coef: ArrayLike,
    labels: ArrayLike,
    *,
    class_names: Sequence[object] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the node-by-node coefficients, ordered by community, on a scale centred on zero.

    `coef` is (n, n), or (classes, n, n) for a panel a class. Each cell that is large enough,
    and has one sign throughout, is marked with it. Two `class_names` for one matrix say that
    positive coefficients favour the second class.
    """
    stack, groups = without_diagonal(as_matrices("coef", coef)), community_groups(labels)
    check_same_size("nodes", coef=stack.shape[-1], labels=count_nodes(groups))
    names = name_panels(class_names, len(stack), _CONTRAST)
    sheet = draw_matrices(list(stack), [groups] * len(stack), names, Scale.centred(_LABEL, stack))
    for axes, matrix in zip(sheet.panels, stack, strict=True):
        _mark_signs(axes, matrix, groups, sheet.size[0])
    return sheet.finish(title, _sign_key())


@styled
def plot_cell_coefficients(
    cell_coef: ArrayLike, *, class_names: Sequence[object] | None = None, title: str | None = None
) -> Figure:
    """Draw each cell's coefficient on a scale centred on zero, with its value or its sign.

    `cell_coef` is (K, K), or (classes, K, K) for a panel a class. Two `class_names` for one
    matrix say that positive coefficients favour the second class.
    """
    stack = as_matrices("cell_coef", cell_coef)
    groups, scale = community_groups(np.arange(stack.shape[-1])), Scale.centred(_LABEL, stack)
    names = name_panels(class_names, len(stack), _CONTRAST)
    sheet = draw_matrices(list(stack), [groups] * len(stack), names, scale)
    side, size = sheet.size[0], SMALL_FONT_SIZE - 0.5
    texts = {value: number(value / 10.0**scale.exponent, 2) for value in np.unique(stack)}
    if any(text_width(text, size) > side / len(groups) - 0.04 for text in texts.values()):
        for axes, matrix in zip(sheet.panels, stack, strict=True):
            _mark_signs(axes, matrix, groups, side)
        return sheet.finish(title, _sign_key())
    for axes, matrix in zip(sheet.panels, stack, strict=True):
        for (row, column), value in np.ndenumerate(matrix):
            color = ink_over(axes.images[0], value)
            axes.text(
                column + 1, row + 1, texts[value], size=size, color=color, ha="center", va="center"
            )
    unit = (
        f"Values are scaled like the colour bar ({times_ten(scale.exponent)})."
        if scale.exponent
        else ""
    )
    return sheet.finish(title, note=unit)


def _mark_signs(axes: Axes, matrix: np.ndarray, groups: list[Group], side: float) -> None:
    counts = np.array([len(group.nodes) for group in groups])
    centres = np.cumsum(counts) - counts / 2 + 0.5
    widths = side * counts / counts.sum()
    roomy = np.flatnonzero(widths >= _SMALLEST_MARKED)
    marks: dict[tuple[int, str], list[tuple[float, float]]] = {}
    for row in roomy:
        for column in roomy:
            block = matrix[np.ix_(groups[row].nodes, groups[column].nodes)]
            values = block[~np.isnan(block)]
            if values.size and np.sign(values.min()) == np.sign(values.max()):
                pen = int(np.sign(values[0])), ink_over(axes.images[0], values.mean())
                # The grey diagonal runs through the middle of a community's own cell.
                crossed = values.size < block.size and widths[row] >= 2 * _SMALLEST_MARKED
                aside = counts[row] / 4 if crossed else 0
                marks.setdefault(pen, []).append((centres[column] + aside, centres[row] - aside))
    for (sign, color), points in marks.items():
        marker, size, _ = _SIGNS[sign]
        axes.plot(*np.transpose(points), ls="none", marker=marker, ms=size, mew=0.7, color=color)


def _sign_key() -> Entries:
    return [
        (Line2D([], [], ls="none", marker=marker, ms=size, mew=0.7, color=INK), name)
        for marker, size, name in _SIGNS.values()
    ]
