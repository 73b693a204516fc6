"""The effects of a study's cells: all in a heatmap, the leading ones on the brain."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neuroscd.checks.arguments import check_count
from neuroscd.errors import InputError
from neuroscd.interpretation.findings import Findings
from neuroscd.interpretation.formats import plural, sentences
from neuroscd.plotting import cell_parts
from neuroscd.plotting.glass import TRIO, drawable_coordinates
from neuroscd.plotting.grouping import community_groups
from neuroscd.plotting.heatmap import Scale, draw_matrices
from neuroscd.plotting.lettering import POINTS_PER_INCH, wrap
from neuroscd.plotting.palette import draw_symbols
from neuroscd.plotting.result_view import study_of
from neuroscd.plotting.sheet import Entries, Page, Sheet
from neuroscd.plotting.style import ACCENT, FAINT, FONT_SIZE, GREY, SMALL_FONT_SIZE, styled

N_LEADING = 4


@styled
def plot_cell_effects(study: Any, *, title: str | None = None) -> Figure:
    """Draw every cell's effect, and mark the cells that pass the corrected test.

    The effect is a difference between classes in the cohort's units, or a correlation with a
    numeric target, adjusted as its test is. Three or more classes get a panel each.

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
    findings = study_of(study).findings
    stack = [findings.as_matrix(row) for row in findings.effects.mean]
    count = len(stack[0])
    groups = community_groups(np.arange(count), names=findings.names)
    panels = [f"{name} against the rest" for name in findings.classes or ()]
    scale = Scale.of_cells(findings.effect_label, findings.effects.mean)
    sheet = draw_matrices(stack, [groups] * len(stack), panels if len(stack) > 1 else [""], scale)
    size = min(0.5 * POINTS_PER_INCH * sheet.size[0] / count, 6)
    for axes in sheet.panels:
        key = cell_parts.mark_passing(axes, findings, np.arange(count) + 1, size)
    return sheet.finish(title, key, findings.status)


@styled
def plot_leading_cells(study: Any, cells: Any = N_LEADING, *, title: str | None = None) -> Figure:
    """Draw cells on the glass brain, each beside the subjects' values.

    Edges are red or blue only for a finding: a cell that passes the corrected test, in a study
    whose networks predict. An atlas without MNI coordinates gives the values alone.

    Parameters
    ----------
    study : Study
        A study or a validation.
    cells : int or list of pairs of letters
        How many of the cells with the most evidence to draw, or which: `[("A", "C")]`.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    view = study_of(study)
    findings, coords = view.findings, drawable_coordinates(view.atlas)
    has_values = findings.values is not None
    if coords is None and not has_values:
        raise view.lacks("cells on the brain, or the subjects' values")
    groups = community_groups(view.labels, names=findings.names)
    brain = TRIO.size(0 if coords is None else 3.3)
    values = 1.35, max(0.95, cell_parts.CLASS_ROW * len(findings.classes or ()))
    page = Page(max(brain[0] + (values[0] + 0.5 if has_values else 0) + 0.2, 3.9), title)
    top = page.top
    for cell in _chosen(findings, cells):
        pair = [groups[k] for k in dict.fromkeys([findings.first[cell], findings.second[cell]])]
        edges = plural(int(findings.n_edges[cell]), "edge")
        heading = f"{findings.code(cell)} ({edges}). {findings.line(cell)}"
        top = page.write(0.08, top, wrap(heading, page.width - 0.2), size=FONT_SIZE) + 0.03
        for group in pair:
            page.symbol(0.14, top, group)
            name = wrap(group.name, page.width - 0.4, SMALL_FONT_SIZE)
            top = page.write(0.24, top, name, size=SMALL_FONT_SIZE)
        if coords is not None:
            axes = page.axes(0.08, top + 0.03, brain)
            TRIO.draw(axes, line_width=0.5)
            sign = findings.mark(cell)
            cell_parts.draw_connection(axes, TRIO, coords, pair, sign, size=3.2)
        if has_values:
            axes = page.axes(brain[0] + 0.55, top + 0.03, values)
            cell_parts.draw_values(axes, findings, cell, values)
        top += max(brain[1] + 0.15, values[1] + 0.45 if has_values else 0)
    notes = [findings.status, findings.value_note if has_values else ""]
    if coords is not None:
        notes.append(f"Lines are the cell's edges, at most {cell_parts.MOST_EDGES} of them.")
    return page.finish(top, note=sentences(*notes, findings.names.note))


def _chosen(findings: Findings, cells: Any) -> list[int]:
    if not isinstance(cells, list | tuple):
        return list(findings.order[: check_count("cells", cells)])
    letters, index = findings.names.letters, findings.as_matrix(np.arange(len(findings.p)))
    chosen = []
    for pair in cells or [None]:
        if np.shape(pair) != (2,) or not set(pair) <= set(letters):
            raise InputError(
                f"cells holds {pair!r}. Give pairs of the letters {letters[0]} to {letters[-1]}, "
                f"such as [({letters[0]!r}, {letters[-1]!r})]."
            )
        chosen.append(index[*map(letters.index, pair)])
        if not findings.n_edges[chosen[-1]]:
            raise InputError(f"The cell {pair!r} has one node and no edges. Choose another.")
    return chosen


@styled
def plot_replication(validation: Any, *, title: str | None = None) -> Figure:
    """Draw each cell's effect in the new people against its effect in the study.

    Parameters
    ----------
    validation : Validation
        What `Study.validate` returns, for two classes or a numeric target.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    view = study_of(validation)
    if "study_effect" not in (cells := view.tables["cells"]):
        raise view.lacks("one effect for each cell in two cohorts")
    findings = view.findings
    sheet = Sheet((2.8, 2.8))
    (axes,) = sheet.panels
    key = draw_replication(axes, findings, cells, size=4)
    sheet.name_panel(axes, findings.effect_label)
    return sheet.finish(title, key)


def draw_replication(axes: Axes, findings: Findings, cells: Any, size: float) -> Entries:
    """Draw a validation's effects against its study's, and return the key."""
    points = np.column_stack([cells["study_effect"].to_numpy(float), findings.effects.mean[0]])
    passed = findings.passed_in_study
    limits = 1.1 * (np.nanmax(np.abs(points)) or 1) * np.array([-1, 1])
    axes.plot(limits, [0, 0], [0, 0], limits, color=FAINT, lw=0.6)
    key: list[Any] = [(axes.plot(limits, limits, color=GREY, lw=0.7, ls="--")[0], "Equal effects")]
    for shown, symbol, color, name in (
        (~passed, 0, "white", "Other cells" if passed.any() else "Cells"),
        (passed, 3, ACCENT, "Passed in the study"),
    ):
        if shown.any():
            key.append((draw_symbols(axes, points[shown], symbol, color, size), name))
    axes.set(xlim=limits, ylim=limits, xlabel="In the study", ylabel="In the new people")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
    return key
