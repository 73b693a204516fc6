"""A table of cells, a row each: its name, its edges, the subjects' values and its effects."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from neuroscd.interpretation.findings import Findings
from neuroscd.plotting import cell_parts, forest
from neuroscd.plotting.glass import PAIR
from neuroscd.plotting.grouping import Group
from neuroscd.plotting.lettering import wrap
from neuroscd.plotting.sheet import MARGIN, Page
from neuroscd.plotting.style import FAINT, GREY, INK, SMALL_FONT_SIZE, SMALLEST_FONT_SIZE

_SIZE = SMALLEST_FONT_SIZE
# All lengths are in inches.
_BRAIN, _GAP, _TICKS = 1.4, 0.22, 0.2
_EFFECT = 0.26
# Effects that differ more than this in size cannot be read on one scale.
_MOST_UNEVEN = 5


class ValuesColumn(NamedTuple):
    """The subjects' values. `draw` takes the axes, the cell and the size of a panel.

    `foot` is written below the column, and `inset` is the room for labels left of a panel.
    """

    heading: str
    draw: Callable[[Axes, int, tuple[float, float]], None]
    foot: list[str]
    height: float
    inset: float = 0.26


def subject_values(findings: Findings) -> ValuesColumn | None:
    """Return the column of each subject's value, unless the study keeps none."""
    if findings.values is None or findings.y is None:
        return None
    record, classes = findings.record, findings.classes
    each = "Each subject" if record.n_groups == record.n_subjects or record.change else "Each scan"

    def draw(axes: Axes, cell: int, size: tuple[float, float]) -> None:
        cell_parts.draw_values(axes, findings, cell, size)

    if classes is None:
        return ValuesColumn(f"{each} ({findings.value_label})", draw, [record.target], 0.7)
    inset = cell_parts.room_for_classes(classes)
    height = (0.17 if inset else 0.27) * len(classes)
    return ValuesColumn(f"{each}, and the means", draw, [findings.value_label], height, inset)


def draw_rows(
    page: Page,
    top: float,
    findings: Findings,
    cells: Sequence[int],
    groups: list[Group],
    coords: np.ndarray | None,
    values: ValuesColumn | None,
) -> float:
    """Draw the table across the page, and return where it ends."""
    kinds, right = forest.series_of(findings, cells), page.width - MARGIN
    name_width = 1.55 if coords is not None and values else 2.0
    x_values = MARGIN + name_width + (0 if coords is None else _BRAIN) + _GAP
    x_effects = right - 1.9 if values else x_values + _GAP
    effect_width = right - x_effects - 0.1
    inset = values.inset if values else 0
    value_width = x_effects - x_values - inset - _GAP - 0.05

    bounded = np.isfinite(findings.effects.low).any()
    heading = "Effect, with its 95% interval" if bounded else "Effect"
    ends = [page.write(x_effects, top, heading, SMALL_FONT_SIZE)]
    for kind in kinds:
        page.mark(x_effects + 0.05, ends[0], **kind.style)
        ends[0] = page.write(x_effects + 0.14, ends[0], kind.name, _SIZE, color=kind.style["color"])
    page.write(MARGIN, top, "Communities", SMALL_FONT_SIZE)
    if coords is not None:
        page.write(MARGIN + name_width + 0.05, top, "Their connections", SMALL_FONT_SIZE)
    if values:
        heading = wrap(values.heading, value_width + inset + 0.15, SMALL_FONT_SIZE)
        ends.append(page.write(x_values, top, heading, SMALL_FONT_SIZE))
    top = max(ends) + 0.02

    spans = np.ptp([forest.limits_of(findings, kinds, [cell]) for cell in cells], axis=1)
    one_scale = spans.max() < _MOST_UNEVEN * spans.min()
    height = max(
        0.3 if coords is None else 0.62, _EFFECT * len(kinds), values.height if values else 0
    )
    for cell in cells:
        page.line([MARGIN, right], [top, top], color=FAINT, lw=0.5)
        top += 0.05
        pair = [groups[k] for k in sorted({findings.first[cell], findings.second[cell]})]
        end = _name_cell(page, top, findings, cell, pair, name_width)
        if coords is not None:
            size = PAIR.size(_BRAIN)
            axes = page.axes(MARGIN + name_width, top + (height + 0.15 - size[1]) / 2, size)
            PAIR.draw(axes, line_width=0.4, plain=True, sides=False)
            sign = findings.sign(cell) if cell in findings.claimed else 0
            cell_parts.draw_connection(axes, PAIR, coords, pair, sign, size=2.8)
        if values:
            size = value_width, height
            values.draw(page.axes(x_values + inset, top, size), cell, size)
        own_height = min(height, 0.35 * len(kinds))
        axes = page.axes(x_effects, top + height - own_height, (effect_width, own_height))
        forest.draw_cell(axes, findings, kinds, cell, cells if one_scale else [cell], effect_width)
        foot = top + height + _TICKS - 0.03
        top = max(top + height + _TICKS, end + 0.05)

    label = wrap(findings.effect_label, effect_width + 0.15, _SIZE)
    ends = [top, page.write(x_effects + effect_width / 2, foot, label, _SIZE, ha="center")]
    for index, text in enumerate(texts := values.foot if values else []):
        step = value_width / len(texts)
        middle, lines = x_values + inset + (index + 0.5) * step, wrap(text, step - 0.04, _SIZE)
        ends.append(page.write(middle, foot, lines, _SIZE, ha="center"))
    return max(ends) + 0.02


def _name_cell(
    page: Page, top: float, findings: Findings, cell: int, pair: list[Group], width: float
) -> float:
    for group in pair:
        page.symbol(MARGIN + 0.04, top, group)
        name = group.name if len(pair) > 1 else f"Within {group.name}"
        top = page.write(MARGIN + 0.13, top, wrap(name, width - 0.17, _SIZE), _SIZE)
    line = ",\n".join(findings.line(cell).rsplit(", ", 1))
    if findings.classes and len(findings.classes) > 2 and cell not in findings.claimed:
        line += f"\nEffect of {findings.classes[findings.contrast(cell)]}"
    lines = wrap(line, width - 0.17, _SIZE)
    color = INK if cell in findings.claimed else GREY
    return page.write(MARGIN + 0.13, top + 0.05, lines, _SIZE, color=color)
