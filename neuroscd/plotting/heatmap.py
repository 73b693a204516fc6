"""Matrices whose rows and columns are grouped, and the colour scales that go with them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from neuroscd.interpretation.formats import number, times_ten
from neuroscd.plotting.grouping import Group, caveat
from neuroscd.plotting.lettering import spread, text_height, text_width, wrap
from neuroscd.plotting.palette import ink_on
from neuroscd.plotting.sheet import Entries, Sheet
from neuroscd.plotting.style import FAINT, GREY, INK, SMALL_FONT_SIZE

Extend = Literal["neither", "min", "max", "both"]

# Distances from the matrix, in inches.
_STRIP = (0.02, 0.09)
_THINNEST_FRAMED = 0.04
_WIDEST_NAME, _WIDEST_SYSTEM = 1.85, 1.4


@dataclass(frozen=True)
class Scale:
    """A colour scale, shared by the panels of a figure."""

    label: str
    colormap: str
    low: float
    high: float

    @classmethod
    def centred(cls, label: str, values: np.ndarray, percentile: float = 100) -> "Scale":
        """Return a diverging scale around zero that reaches this percentile of the sizes."""
        sizes = np.abs(values[np.isfinite(values)])
        limit = (np.percentile(sizes, percentile) or sizes.max()) if sizes.any() else 1.0
        return cls(label, "RdBu_r", -float(limit), float(limit))

    @classmethod
    def of_edges(cls, label: str, values: np.ndarray) -> "Scale":
        """Return the scale of a connectome, which a few large edges do not bleach."""
        scale = cls.centred(label, values, percentile=99)
        return scale if (values < 0).any() else replace(scale, colormap="Reds", low=0.0)

    @classmethod
    def of_cells(cls, label: str, values: np.ndarray) -> "Scale":
        """Return a scale that reaches the largest size, unless that would bleach nearly all."""
        whole, most = cls.centred(label, values), cls.centred(label, values, percentile=95)
        limit = min(whole.high, 2 * most.high)
        return replace(whole, low=-limit, high=limit)

    def extend(self, matrices: Sequence[np.ndarray]) -> Extend:
        """Return the ends of the colour bar that values lie beyond."""
        above = any((matrix > self.high).any() for matrix in matrices)
        under = any((matrix < self.low).any() for matrix in matrices)
        return ("both" if under else "max") if above else ("min" if under else "neither")

    @property
    def mappable(self) -> ScalarMappable:
        """What a colour bar is drawn from."""
        return ScalarMappable(Normalize(self.low, self.high), self.colormap)

    @property
    def exponent(self) -> int:
        """The power of ten that is moved from the numbers to the label."""
        exponent = math.floor(math.log10(self.high))
        return 0 if -2 <= exponent <= 4 else exponent


def draw_matrices(
    matrices: Sequence[np.ndarray],
    groupings: Sequence[list[Group] | None],
    names: Sequence[str],
    scale: Scale,
) -> Sheet:
    """Draw a panel for each matrix, ordered by its groups. NaN is grey.

    Communities have their names beside a single matrix, and in a legend below several.
    """
    shared, given = all(groups is groupings[0] for groups in groupings), groupings[0] or []
    several = len(matrices) > 1
    size = SMALL_FONT_SIZE - several * 0.5
    needed = [
        sum(_extents(_names(groups, vertical and not several), size, vertical))
        for groups in groupings
        if groups
        for vertical in (True, False)
    ]
    few_rows = len(matrices[0]) <= 6
    side = max([(2.45 if several else 2.8 if few_rows else 4.2), *needed])
    sheet = Sheet((side, side), len(matrices), columns=2)
    sheet.note = caveat(given)
    if several and any(group.letter and group.letter != group.name for group in given):
        sheet.key = [(Patch(fc=group.color, ec=INK, lw=0.25), group.name) for group in given]
    colormap = colormaps[scale.colormap].with_extremes(bad=FAINT)
    for index, (axes, matrix, groups) in enumerate(
        zip(sheet.panels, matrices, groupings, strict=True)
    ):
        n = len(matrix)
        order = np.concatenate([group.nodes for group in groups]) if groups else np.arange(n)
        # matplotlib would draw an infinite value as a missing one.
        shown = np.nan_to_num(
            matrix[np.ix_(order, order)], nan=np.nan, posinf=2 * scale.high, neginf=-2 * scale.high
        )
        image = axes.imshow(
            shown,
            cmap=colormap,
            vmin=scale.low,
            vmax=scale.high,
            extent=(0.5, n + 0.5, n + 0.5, 0.5),
        )
        axes.spines[:].set_visible(True)
        if groups:
            labels, beside = _names(groups, False), _names(groups, not several)
            # Long names are written once for a row or column of panels.
            repeat = not shared or _are_letters(labels)
            left = repeat or index % 2 == 0
            below = repeat or index + 2 >= len(matrices)
            _draw_groups(axes, groups, side, beside if left else [], size, vertical=True)
            _draw_groups(axes, groups, side, labels if below else [], size, vertical=False)
            axes.set(xticks=[], yticks=[])
        else:
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
                axis.set_label_text("Node (position in the matrix)")
        sheet.name_panel(axes, names[index])
    extend = scale.extend(matrices)
    add_colorbar(sheet.panels[sheet.columns - 1], image, scale.label, scale.exponent, extend)
    return sheet


def number_long_names(groups: list[Group]) -> tuple[list[Group], Entries]:
    """Return the systems, with numbers and a legend in place of names that are too long."""
    if all(text_width(group.name, SMALL_FONT_SIZE) <= _WIDEST_SYSTEM for group in groups):
        return groups, []
    numbered = list(enumerate(groups, start=1))
    key = [(Patch(fc=group.color, ec=INK, lw=0.25), f"{n}: {group.name}") for n, group in numbered]
    return [replace(group, name=str(n)) for n, group in numbered], key


def add_colorbar(
    axes: Axes,
    image: ScalarMappable,
    label: str,
    exponent: int = 0,
    extend: Extend = "neither",
) -> None:
    """Put a colour bar to the right of a panel that has not been arranged yet."""
    width, height = np.divide(axes.bbox.size, axes.figure.dpi)
    length = min(height, 2.45) / height
    bar_axes = axes.inset_axes((1 + 0.1 / width, (1 - length) / 2, 0.11 / width, length))
    bar = axes.figure.colorbar(
        image,
        cax=bar_axes,
        extend=extend,
        ticks=MaxNLocator(6, steps=[1, 2, 5, 10]),
        format=FuncFormatter(lambda value, _: number(value / 10.0**exponent, 4)),
    )
    unit = f" ({times_ten(exponent)})" if exponent else ""
    bar.set_label(wrap(f"{label}{unit}", max(length * height, 1.5)))


def ink_over(image: ScalarMappable, value: float) -> str:
    """Return the colour in which text can be read over this value of a heatmap."""
    return ink_on(tuple(image.to_rgba(np.array([value]))[0]))


def _names(groups: list[Group], in_full: bool) -> list[str]:
    if in_full:
        return [wrap(group.name, _WIDEST_NAME, SMALL_FONT_SIZE) for group in groups]
    return [group.letter or group.name for group in groups]


def _are_letters(labels: list[str]) -> bool:
    return all(len(label) <= 2 for label in labels)


def _extents(labels: list[str], size: float, vertical: bool) -> list[float]:
    """Return the room that each label takes along its axis. Names below a matrix stand on end."""
    if not vertical and _are_letters(labels):
        return [text_width(label, size) + 0.035 for label in labels]
    return [text_height(label, size) for label in labels]


def _draw_groups(
    axes: Axes, groups: list[Group], side: float, labels: list[str], size: float, vertical: bool
) -> None:
    """Mark the groups along the left or lower edge: borders, a strip of colour, and labels."""
    counts = np.array([len(group.nodes) for group in groups])
    borders = side * np.cumsum([0, *counts]) / counts.sum()
    centres = (borders[:-1] + borders[1:]) / 2

    def at(along: float, out: float) -> tuple[float, float]:
        return (-out / side, 1 - along / side) if vertical else (along / side, -out / side)

    near, far = _STRIP
    strips = [
        [at(start, near), at(start, far), at(stop, far), at(stop, near)]
        for start, stop in pairwise(borders)
    ]
    colors = [group.color for group in groups]
    # Borders on both sides of a thin group would paint over its values.
    wide = np.diff(borders) >= _THINNEST_FRAMED
    lines = [[at(border, 0), at(border, -side)] for border in borders[1:-1][wide[:-1] | wide[1:]]]
    if labels:
        places = spread(centres, np.array(_extents(labels, size, vertical)), side)
        moved = float(np.abs(places - centres).max())
        reach = far + 0.02
        if moved > 0.01:
            reach += float(np.clip(0.5 * moved, 0.07, 0.3))
            lines += [
                [at(centre, far), at(centre, far + 0.02), at(place, reach)]
                for centre, place in zip(centres, places, strict=True)
            ]
        for label, place in zip(labels, places, strict=True):
            on_end = not vertical and not _are_letters(labels)
            axes.text(
                *at(place, reach + 0.02),
                label,
                transform=axes.transAxes,
                size=size,
                ha="right" if vertical or on_end else "center",
                va="center" if vertical or on_end else "top",
                rotation=90 * on_end,
                rotation_mode="anchor",
            )
    for collection in (
        PolyCollection(strips, facecolors=colors, edgecolors=INK, linewidths=0.25 * wide),
        LineCollection(lines, colors=GREY, linewidths=0.3),
    ):
        collection.set(transform=axes.transAxes, clip_on=False, in_layout=False)
        axes.add_collection(collection, autolim=False)


def without_diagonal(matrices: np.ndarray) -> np.ndarray:
    """Return the stack with NaN on the diagonal, which is no edge and must not set the scale."""
    return np.where(np.eye(matrices.shape[-1], dtype=bool), np.nan, matrices)
