"""One figure of a whole study: the communities, their systems, and the cells' effects."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from neuroscd.communities.anatomy import with_systems
from neuroscd.interpretation.findings import Findings
from neuroscd.interpretation.formats import number, sentences
from neuroscd.plotting import cell_parts
from neuroscd.plotting.effects import draw_replication
from neuroscd.plotting.glass import PAIR, STACK, drawable_coordinates
from neuroscd.plotting.grouping import Group, community_groups, system_groups
from neuroscd.plotting.heatmap import Scale, add_colorbar, without_diagonal
from neuroscd.plotting.lettering import POINTS_PER_INCH, shorten, text_height, text_width, wrap
from neuroscd.plotting.palette import draw_symbols
from neuroscd.plotting.result_view import ResultView, study_of
from neuroscd.plotting.sankey import Flows, label_bars
from neuroscd.plotting.sheet import Entries, Page
from neuroscd.plotting.style import FAINT, GREY, INK, SMALL_FONT_SIZE, SMALLEST_FONT_SIZE, styled
from neuroscd.record import StoredStudy

# Two columns of a journal: 180 mm. All lengths are in inches.
WIDTH = 180 / 25.4
N_CELLS = 3

_MARGIN = 0.06
_SIZE = SMALLEST_FONT_SIZE
_NAME_WIDTH = 1.75
_SYSTEM_WIDTH = 1.0
_HEATMAP_LEFT, _HEATMAP_WIDTH = 4.15, 2.2
_STRIP = 0.06
_BRAINS_IN_A_ROW = 16


@styled
def plot_summary(study: Any, *, title: str | None = None) -> Figure:
    """Draw a study in one figure, 180 mm wide: brains, systems, effects and the leading cells.

    The brains need MNI coordinates. Without systems, the Sankey diagram gives way to the mean
    connectome, or in a validation to the effects in both cohorts. The figure says whether its
    cells are findings.

    Parameters
    ----------
    study : Study
        A study or a validation.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    view = study_of(study)
    findings, coords = view.findings, drawable_coordinates(view.atlas)
    groups = community_groups(view.labels, names=findings.names)
    page = Page(WIDTH, title)
    top, notes = page.top, []
    if coords is not None:
        top = _brains(page, top, groups, coords)
        notes.append("Brains are seen from the right and from above, with left on the left.")
    top, key = _systems_and_effects(page, top, view, findings, groups)
    top = page.legend(top, key, _SIZE)
    if coords is not None or findings.values is not None:
        top = _leading_cells(page, top, findings, groups, coords)
    else:
        notes.append(findings.status)
    if findings.values is not None:
        notes.append(findings.value_note)
    return page.finish(top, note=sentences(*notes, findings.names.note))


def _brains(page: Page, top: float, groups: list[Group], coords: np.ndarray) -> float:
    top = page.heading(_MARGIN, top, "The communities")
    rows = -(-len(groups) // _BRAINS_IN_A_ROW)
    columns = -(-len(groups) // rows)
    montage, step = PAIR if columns <= 8 else STACK, (WIDTH - 2 * _MARGIN) / columns
    size = montage.size(min(step - 0.05, 1.7))
    scale = size[0] / (montage.limits[1] - montage.limits[0])
    for index, group in enumerate(groups):
        row, column = divmod(index, columns)
        middle, y = _MARGIN + (column + 0.5) * step, top + row * (size[1] + 0.13)
        page.write(middle, y, group.letter, size=SMALL_FONT_SIZE, ha="center")
        axes = page.axes(middle - size[0] / 2, y + 0.11, size)
        montage.draw(axes, line_width=0.4, plain=True)
        points, _ = montage.project(coords[group.nodes])
        draw_symbols(axes, points, group.symbol, group.color, 1.3 + 400 * scale, edge=0.2)
    return top + rows * (size[1] + 0.13) + 0.08


def _systems_and_effects(
    page: Page, top: float, view: ResultView, findings: Findings, groups: list[Group]
) -> tuple[float, Entries]:
    """Draw two panels that share the names: what communities are made of, and their effects."""
    assert view.atlas is not None
    atlas, approximate = with_systems(view.atlas)
    flows, mean = None, view.arrays.get("mean_connectome")
    paired = "study_effect" in view.tables["cells"]
    names = {group: wrap(group.name, _NAME_WIDTH, _SIZE) for group in groups}
    row = max(text_height(name, _SIZE) for name in names.values())
    height = max(2.1, row * len(groups))
    if atlas.systems is not None:
        flows = Flows.between(system_groups(atlas), groups)
        groups = flows.communities
        labels = [shorten(system.name, _SYSTEM_WIDTH, _SIZE) for system in flows.systems]
        height = max(height, 1.15 * text_height("", _SIZE) * len(labels))
        page.heading(_MARGIN, top, "Nearest Power systems" if approximate else "Atlas systems")
    elif mean is not None:
        page.heading(_MARGIN, top, "Mean connectome")
    elif paired:
        page.heading(_MARGIN, top, "Each cell's effect in both cohorts")
    several = len(findings.effects.mean) > 1
    what = "Differences between classes" if several else "Effect in each cell"
    top = page.heading(_HEATMAP_LEFT - 0.1, top, what) + 0.02

    left = _MARGIN + _SYSTEM_WIDTH + 0.2 if flows else _MARGIN
    width = _HEATMAP_LEFT - _NAME_WIDTH - 0.33 - left
    axes = page.axes(left, top, (width, height))
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    rows = height * (np.arange(len(groups)) + 0.5) / len(groups)
    centres: Any = [None] * len(groups)
    dots: Entries = []
    if flows is not None:
        beside, centres = flows.draw(axes, (width, height), bar=0.07)
        label_bars(axes, labels, beside, 0, _SIZE, longest_leader=0.14)
    elif mean is not None:
        centres = _mean_connectome(axes, mean, groups, (width, height), findings.unit)
    elif paired:
        scatter = page.axes(left + 0.5, top + 0.05, (width - 0.45, width - 0.45))
        dots = draw_replication(scatter, findings, view.tables["cells"], size=3)
        scatter.tick_params(labelsize=_SIZE, pad=1.5, length=2)
        for axis in (scatter.xaxis, scatter.yaxis):
            axis.label.set_fontsize(_SIZE)
    end = _HEATMAP_LEFT - left - _STRIP - 0.05
    for group, centre, y in zip(groups, centres, rows, strict=True):
        if centre is not None:
            axes.plot([width, width + 0.17], [centre, y], color=GREY, lw=0.4, clip_on=False)
        axes.text(width + 0.2, y, names[group], size=_SIZE, va="center", linespacing=0.95)
        if (start := width + 0.25 + text_width(names[group], _SIZE)) < end:
            axes.plot([start, end], [y, y], color=FAINT, lw=0.4, clip_on=False)
    key, below = _heatmap(page.axes(_HEATMAP_LEFT, top, (_HEATMAP_WIDTH, height)), findings, groups)
    return top + height + max(below, 0.3 * (flows is None and mean is not None)), [*dots, *key]


def _mean_connectome(
    axes: Axes, mean: np.ndarray, groups: list[Group], size: tuple[float, float], unit: str
) -> np.ndarray:
    """Draw the matrix in the order of the communities, and return the middle of each."""
    width, height = size
    order = np.concatenate([group.nodes for group in groups])
    shown = without_diagonal(mean[np.ix_(order, order)])
    scale = Scale.of_edges(unit, shown)
    colormap = colormaps[scale.colormap].with_extremes(bad=FAINT)
    image = axes.imshow(
        shown, cmap=colormap, vmin=scale.low, vmax=scale.high, extent=(0, width, height, 0)
    )
    borders = np.cumsum([0, *(len(group.nodes) for group in groups)]) / len(order)
    axes.hlines(height * borders, 0, width, color=GREY, lw=0.3, clip_on=False)
    axes.vlines(width * borders, 0, height, color=GREY, lw=0.3, clip_on=False)
    bar = axes.figure.colorbar(
        image,
        cax=axes.inset_axes((0.08, -0.11 / height, 0.5, 0.06 / height)),
        orientation="horizontal",
        ticks=MaxNLocator(2, steps=[1, 2, 5, 10]),
        format=FuncFormatter(lambda value, _: number(value)),
    )
    bar.ax.tick_params(labelsize=_SIZE, pad=1.5, length=2)
    label = wrap(unit, 0.38 * width, _SIZE)
    axes.text(0.63 * width, height + 0.04, label, size=_SIZE, va="top")
    return height * (borders[:-1] + borders[1:]) / 2


def _heatmap(axes: Axes, findings: Findings, groups: list[Group]) -> tuple[Entries, float]:
    """Draw the cells in the order of `groups`. Return the key, and the room taken below."""
    count, order = len(groups), np.array([group.symbol for group in groups])
    width, height = np.divide(axes.bbox.size, axes.figure.dpi)
    values, scale = cell_parts.overview(findings)
    matrix = findings.as_matrix(values)[np.ix_(order, order)]
    colormap = colormaps[scale.colormap].with_extremes(bad=FAINT)
    image = axes.imshow(matrix, cmap=colormap, vmin=scale.low, vmax=scale.high)
    colors = np.array([to_rgb(group.color) for group in groups])
    near, far = 0.02, 0.02 + _STRIP
    for box, strip in (
        ((-far / width, 0, _STRIP / width, 1), colors[:, None]),
        ((0, -far / height, 1, _STRIP / height), colors[None]),
    ):
        inset = axes.inset_axes(box)
        inset.imshow(strip)
        inset.set_axis_off()
    # Letters that would touch take turns on several lines.
    lines = int(max(text_width(group.letter, _SIZE) + near for group in groups) * count / width) + 1
    for column, group in enumerate(groups):
        y = -(far + near + 0.1 * (column % lines)) / height
        axes.text(
            column,
            y,
            group.letter,
            transform=axes.get_xaxis_transform(),
            size=_SIZE,
            ha="center",
            va="top",
        )
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=INK)
    label = shorten(scale.label, 3.4, _SIZE)
    add_colorbar(axes, image, label, scale.exponent, scale.extend([matrix]), _SIZE)
    size = min(0.5 * POINTS_PER_INCH * width / count, 5.5)
    return cell_parts.mark_passing(
        axes, findings, np.argsort(order), size
    ), far + 0.1 * lines + 0.05


def _leading_cells(
    page: Page, top: float, findings: Findings, groups: list[Group], coords: np.ndarray | None
) -> float:
    kind = "largest effects" if findings.statistic is None else "most evidence"
    top = page.heading(_MARGIN, top + 0.03, f"Cells with the {kind}. {findings.status}") + 0.02
    step = (WIDTH - 2 * _MARGIN) / N_CELLS
    brain = STACK.size(0 if coords is None else 0.68)
    cells, pairs, start = findings.order[:N_CELLS], [], top
    for column, cell in enumerate(cells):
        left, y = _MARGIN + column * step, top
        pairs.append([groups[k] for k in sorted({findings.first[cell], findings.second[cell]})])
        for group in pairs[-1]:
            page.symbol(left + 0.05, y, group)
            name = ("Within " if len(pairs[-1]) == 1 else "") + group.name
            y = page.write(left + 0.14, y, wrap(name, step - 0.25, _SIZE), size=_SIZE)
        line = wrap(findings.line(cell), step - 0.25, _SIZE)
        start = max(start, page.write(left + 0.14, y, line, size=_SIZE, color=GREY) + 0.05)
    inset = 0.5 if findings.classes is None else 0.18
    rows = cell_parts.CLASS_ROW * len(findings.classes or ())
    values = step - brain[0] - inset - 0.2, max(0.95, rows)
    for column, (cell, pair) in enumerate(zip(cells, pairs, strict=True)):
        left = _MARGIN + column * step
        if coords is not None:
            axes = page.axes(left, start, brain)
            STACK.draw(axes, line_width=0.4, plain=True)
            sign = findings.mark(cell)
            cell_parts.draw_connection(axes, STACK, coords, pair, sign, size=2.6)
        if findings.values is not None:
            axes = page.axes(left + brain[0] + inset, start + 0.03, values)
            cell_parts.draw_values(axes, findings, cell, values)
    return start + max(brain[1], values[1] + 0.33) + 0.05


def summary_panels(study: StoredStudy) -> list[str]:
    """Return what the figure's lettered panels show, as keys of the caption's `PANELS`."""
    brains = [] if drawable_coordinates(study.atlas) is None else ["communities"]
    return [*brains, "systems", "cells", "findings"]
