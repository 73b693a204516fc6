"""The parts of figures of cells: a cell on the brain, its subjects' values, and its mark."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from neuroscd.interpretation.findings import Findings
from neuroscd.interpretation.formats import number
from neuroscd.plotting.glass import Montage
from neuroscd.plotting.grouping import Group
from neuroscd.plotting.heatmap import Scale
from neuroscd.plotting.lettering import shorten, text_width, wrap
from neuroscd.plotting.palette import draw_symbols
from neuroscd.plotting.sheet import Entries
from neuroscd.plotting.style import FAINT, GREY, INK, SMALLEST_FONT_SIZE

EDGE_COLORS = {1: "#b2182b", -1: "#2166ac", 0: "#555555"}
# More lines than this only darken the picture.
MOST_EDGES = 400
# The height, in inches, that a class's name and points need.
CLASS_ROW = 0.27

_MARKS = {1: "^", -1: "v", 0: "o"}
_GOLDEN = 0.618034
_STEPS = [1, 2, 5, 10]


def draw_connection(
    axes: Axes, montage: Montage, coords: np.ndarray, pair: list[Group], sign: int, size: float
) -> None:
    """Draw a cell's one or two communities, and its edges in the colour of `sign`."""
    ends = np.array(np.meshgrid(pair[0].nodes, pair[-1].nodes)).reshape(2, -1).T
    if len(pair) == 1:
        ends = ends[ends[:, 0] < ends[:, 1]]
    ends = np.random.default_rng(0).permutation(ends)[:MOST_EDGES]
    # No view of these montages leaves a node out.
    points = montage.project(coords)[0].reshape(len(montage.views), len(coords), 2)
    lines = LineCollection(
        list(points[:, ends].reshape(-1, 2, 2)),
        colors=EDGE_COLORS[sign],
        linewidths=0.12 * size,
        alpha=float(np.clip(2.2 / np.sqrt(max(len(ends), 1)), 0, 0.7)),
        zorder=1.5,
    )
    axes.add_collection(lines, autolim=False)
    for group in pair:
        draw_symbols(axes, points[:, group.nodes].reshape(-1, 2), group.symbol, group.color, size)


def draw_values(axes: Axes, findings: Findings, cell: int, size: tuple[float, float]) -> None:
    """Draw each subject's mean edge weight in a cell, by class or against the target."""
    assert findings.values is not None and findings.y is not None
    values, y = findings.values[:, cell], findings.y
    area = float(np.clip(450 / len(y), 1.2, 7))
    dots: dict[str, Any] = {"s": area, "alpha": 0.6, "linewidths": 0, "rasterized": len(y) > 2000}
    unit = findings.value_label
    axes.tick_params(labelsize=SMALLEST_FONT_SIZE, pad=1.5, length=2)
    axes.xaxis.labelpad = axes.yaxis.labelpad = 1.5
    axes.xaxis.set_major_locator(_roomy_ticks(values if findings.classes else y, size[0]))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=_STEPS))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    if findings.classes is None:
        axes.scatter(y, values, color=GREY, **dots)
        ends = np.array([y.min(), y.max()])
        axes.plot(ends, np.polynomial.Polynomial.fit(y, values, 1)(ends), color=INK, lw=1)
        target = shorten(findings.record.target, size[0], SMALLEST_FONT_SIZE)
        axes.set_xlabel(target, size=SMALLEST_FONT_SIZE)
        axes.set_ylabel(wrap(unit, size[1] + 0.3, SMALLEST_FONT_SIZE), size=SMALLEST_FONT_SIZE)
        return
    # The top of each row, one line high, holds the class's name.
    room = 1 - 0.13 * len(findings.classes) / size[1]
    for row, name in enumerate(findings.classes):
        own, middle = values[y == row], row + 1 - room / 2
        jitter = (np.arange(len(own)) * _GOLDEN + 0.5) % 1 - 0.5
        axes.scatter(own, middle + 0.7 * room * jitter, color=GREY, **dots)
        if row:
            axes.axhline(row + 0.02, color=FAINT, lw=0.4)
        if own.size:
            reach = middle + 0.45 * room * np.array([-1, 1])
            axes.plot([own.mean()] * 2, reach, color=INK, lw=1.3, solid_capstyle="butt")
        axes.text(
            0,
            row + 1 - room,
            shorten(name, size[0], SMALLEST_FONT_SIZE),
            transform=axes.get_yaxis_transform(),
            size=SMALLEST_FONT_SIZE,
            va="bottom",
        )
    axes.set(yticks=[], ylim=(len(findings.classes) + 0.03, 0))
    axes.spines["left"].set_visible(False)
    axes.set_xlabel(wrap(unit, size[0] + 0.3, SMALLEST_FONT_SIZE), size=SMALLEST_FONT_SIZE)


def _roomy_ticks(values: np.ndarray, width: float) -> MaxNLocator:
    """Return up to five ticks, as many as have room for their numbers in `width` inches."""
    span = np.ptp(values) or 1
    low, high = values.min() - 0.05 * span, values.max() + 0.05 * span
    for count in (4, 3, 2):
        ticks = (locator := MaxNLocator(count, steps=_STEPS)).tick_values(low, high)
        widest = max(text_width(_tick(tick), SMALLEST_FONT_SIZE) for tick in ticks)
        if widest + 0.05 < width * (ticks[1] - ticks[0]) / (high - low):
            break
    return locator


def _tick(value: float) -> str:
    return f"{number(value / 1000)}k" if 1e4 <= abs(value) < 1e6 else number(round(value, 12))


def overview(findings: Findings) -> tuple[np.ndarray, Scale]:
    """Return one value for each cell, for a single heatmap, and its colour scale."""
    effects = findings.effects.mean
    if len(effects) == 1:
        return effects[0], Scale.of_cells(findings.effect_label, effects)
    # Classes differ in several directions at once, so only the strength can be shown.
    values, label = np.abs(effects).max(axis=0), "Largest difference from the rest"
    if findings.statistic is not None:
        values, label = findings.statistic, "Evidence (test statistic)"
    return values, replace(Scale.of_cells(label, values), colormap="Purples", low=0.0)


def mark_passing(axes: Axes, findings: Findings, place: np.ndarray, size: float) -> Entries:
    """Mark the cells that pass the test in a heatmap where label k is at `place[k]`."""
    passing, key = findings.passing, []
    signs = np.array([findings.mark(cell) for cell in passing])
    for sign, marker in _MARKS.items():
        if (cells := passing[signs == sign]).size:
            first, second = place[findings.first[cells]], place[findings.second[cells]]
            style: dict[str, Any] = {"marker": marker, "mfc": INK, "mec": "white", "mew": 0.5}
            axes.plot(np.r_[first, second], np.r_[second, first], ls="none", ms=size, **style)
            key.append((Line2D([], [], ls="none", ms=5, **style), findings.mark_meaning(sign)))
    return key
