"""The fitted coefficients, by node and by cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from neuroscd.interpretation.formats import number, times_ten
from neuroscd.plotting import arguments
from neuroscd.plotting.checks import as_matrices, check_same_size, name_panels
from neuroscd.plotting.grouping import Group, Names, community_groups, count_nodes
from neuroscd.plotting.heatmap import Scale, draw_matrices, ink_over, without_diagonal
from neuroscd.plotting.lettering import POINTS_PER_INCH, text_width
from neuroscd.plotting.result_view import takes
from neuroscd.plotting.sheet import Entries
from neuroscd.plotting.style import INK, SMALL_FONT_SIZE, styled

_LABEL = "Coefficient of an edge"
_CONTRAST = "Positive favours {second}, negative favours {first}"
_SIGNS = {1: ("+", 3.6, "positive"), -1: ("_", 3.6, "negative"), 0: (".", 1.2, "exactly zero")}
_SMALLEST_MARKED = 4.5 / POINTS_PER_INCH


@takes(arguments.coefficients)
@styled
def plot_coefficients(
    coef: Any,
    labels: ArrayLike | None = None,
    *,
    class_names: Sequence[object] | None = None,
    target: str | None = None,
    label: str = _LABEL,
    names: Names = None,
    title: str | None = None,
) -> Figure:
    """Draw the node-by-node coefficients, ordered by community, on a scale centred on zero.

    Each cell that is large enough, and has one sign throughout, is marked with it. The figure says
    what a positive coefficient means.

    Parameters
    ----------
    coef : Study, model or array
        A result, an (n, n) matrix, or (classes, n, n) for a panel a class.
    labels : array, optional
        Each node's community from 0.
    class_names : list, optional
        The classes. Two names for one matrix say that positive coefficients favour the second.
    target : str, optional
        The name of a numeric target, for the note on the sign.
    label : str
        The colour bar's label.
    names : list of str, optional
        What to call each community in place of its letter. A result with an atlas brings its own.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    stack, groups = (
        without_diagonal(as_matrices("coef", coef)),
        community_groups(labels, names=names),
    )
    check_same_size("nodes", coef=stack.shape[-1], labels=count_nodes(groups))
    panels = name_panels(class_names, len(stack), _CONTRAST)
    sheet = draw_matrices(list(stack), [groups] * len(stack), panels, Scale.centred(label, stack))
    for axes, matrix in zip(sheet.panels, stack, strict=True):
        _mark_signs(axes, matrix, groups, sheet.size[0])
    return sheet.finish(title, _sign_key(), _meaning(len(stack), class_names, target))


@takes(arguments.cell_coefficients)
@styled
def plot_cell_coefficients(
    cell_coef: Any,
    *,
    class_names: Sequence[object] | None = None,
    target: str | None = None,
    label: str = _LABEL,
    names: Names = None,
    title: str | None = None,
) -> Figure:
    """Draw each cell's coefficient on a scale centred on zero, with its value or its sign.

    The figure says what a positive coefficient means.

    Parameters
    ----------
    cell_coef : Study, model or array
        A result, a (K, K) matrix, or (classes, K, K) for a panel a class.
    class_names : list, optional
        The classes. Two names for one matrix say that positive coefficients favour the second.
    target : str, optional
        The name of a numeric target, for the note on the sign.
    label : str
        The colour bar's label.
    names : list of str, optional
        What to call each community in place of its letter. A result with an atlas brings its own.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    stack = as_matrices("cell_coef", cell_coef)
    groups, scale = (
        community_groups(np.arange(stack.shape[-1]), names=names),
        Scale.centred(label, stack),
    )
    panels = name_panels(class_names, len(stack), _CONTRAST)
    sheet = draw_matrices(list(stack), [groups] * len(stack), panels, scale)
    side, size = sheet.size[0], SMALL_FONT_SIZE - 0.5
    texts = {value: number(value / 10.0**scale.exponent, 2) for value in np.unique(stack)}
    if any(text_width(text, size) > side / len(groups) - 0.04 for text in texts.values()):
        for axes, matrix in zip(sheet.panels, stack, strict=True):
            _mark_signs(axes, matrix, groups, side)
        return sheet.finish(title, _sign_key(), _meaning(len(stack), class_names, target))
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
    return sheet.finish(title, note=f"{_meaning(len(stack), class_names, target)} {unit}")


def _meaning(n_panels: int, class_names: Sequence[object] | None, target: str | None) -> str:
    """Say what the sign means, unless the panel's title does."""
    if n_panels > 1:
        return "Positive favours the panel's class."
    if class_names is not None:
        return ""
    if target is not None:
        return f"Positive raises the predicted {target}."
    return "Positive raises the predicted value, or favours the second of two classes."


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
