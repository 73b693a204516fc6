"""Colours and marker shapes. A label's own do not depend on how many labels there are."""

from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.typing import ColorType

from neuroscd.errors import InputError
from neuroscd.plotting.style import INK

# The first six are Okabe and Ito's, which readers with colour blindness can tell apart.
_FIRST_COLORS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"),
    *("#4b2991", "#8fd744", "#8c1c2e", "#b9b9c4", "#1d4d3b", "#c724b1", "#8a6d3b"),
)


def _polygon(*corners: tuple[float, float]) -> Path:
    return Path([*corners, corners[0]], closed=True)


# Each with the factor that gives it about as much ink as the circle.
_SHAPES: tuple[tuple[Any, float], ...] = (
    ("o", 1.0),
    ("s", 0.88),
    ("^", 1.15),
    ("D", 0.85),
    ("v", 1.15),
    ("P", 1.15),
    ("*", 1.55),
    ("X", 1.15),
    ("<", 1.15),
    (">", 1.15),
    (_polygon((-1, -0.45), (1, -0.45), (1, 0.45), (-1, 0.45)), 1.25),
    (_polygon((-0.45, -1), (0.45, -1), (0.45, 1), (-0.45, 1)), 1.25),
    (_polygon((-1, -1), (1, -1), (0.25, 0), (1, 1), (-1, 1), (-0.25, 0)), 1.05),
    (_polygon((-1, -1), (0, -0.25), (1, -1), (1, 1), (0, 0.25), (-1, 1)), 1.05),
)
# Drawn over the shapes once they have all been used.
_INLAYS = (None, "o", "_", "|")

_LINE_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#4b2991", "#555555")
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.3, 1, 1.3), (8, 2), (4, 1, 1, 1, 1, 1), (2.2, 2.2))


def community_colors(n_communities: int) -> list[str]:
    """Return the colours of communities A, B, ... as hex codes.

    A longer list begins with the shorter one, so a community's colour is the same for every K.
    """
    if not isinstance(n_communities, Integral) or n_communities < 1:
        raise InputError(f"n_communities is {n_communities!r}. Give a whole number of at least 1.")
    colors = list(_FIRST_COLORS)
    if n_communities > len(colors):
        candidates, positions = _candidates()
        taken = _perceived(np.array([to_rgb(color) for color in [*colors, "white", "black"]]))
        distance = np.linalg.norm(positions[:, None] - taken, axis=2).min(axis=1)
        while len(colors) < n_communities:
            farthest = distance.argmax()
            colors.append(to_hex(candidates[farthest]))
            distance = np.minimum(distance, np.linalg.norm(positions - positions[farthest], axis=1))
    return colors[:n_communities]


@cache
def _candidates() -> tuple[np.ndarray, np.ndarray]:
    levels = np.linspace(0.1, 0.95, 14)
    colors = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
    return colors, _perceived(colors)


def _perceived(rgb: np.ndarray) -> np.ndarray:
    """Return CIELAB coordinates, in which distance is roughly what the eye sees."""
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array(
        [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
    )
    xyz = linear @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def system_colors(n_systems: int) -> list[str]:
    """Return colours for systems that have none: pale ones, which do not read as communities."""
    return [to_hex(0.5 + 0.5 * np.array(to_rgb(color))) for color in community_colors(n_systems)]


def system_symbol(index: int) -> int:
    """Shift the shapes, or community B and Power's second system would both be orange squares."""
    round_, position = divmod(index, len(_SHAPES))
    return round_ * len(_SHAPES) + (position + 2) % len(_SHAPES)


def ink_on(color: ColorType) -> str:
    """Return the colour in which text can be read on `color`."""
    return INK if _perceived(np.array([to_rgb(color)]))[0, 0] > 55 else "white"


def draw_symbols(
    axes: Axes, points: np.ndarray, index: int, color: str, size: float
) -> tuple[Line2D, ...]:
    """Draw the `index`th symbol at `points`, and return the handle for a legend."""
    round_, position = divmod(index, len(_SHAPES))
    shape, factor = _SHAPES[position]
    layers: list[dict[str, Any]] = [
        {"marker": shape, "ms": size * factor, "mfc": color, "mec": INK, "mew": 0.35}
    ]
    if inlay := _INLAYS[round_ % len(_INLAYS)]:
        inlay_size = size * (0.15 if inlay == "o" else 0.6)
        layers.append({"marker": inlay, "ms": inlay_size, "color": ink_on(color), "mew": 0.6})
    return tuple(axes.plot(*points.T, ls="none", clip_on=False, **layer)[0] for layer in layers)


def line_style(index: int, *, marker: bool = False) -> dict[str, Any]:
    """Return the colour and dashes of the `index`th curve of a chart, and its marker if asked."""
    round_, position = divmod(index, len(_LINE_COLORS))
    dashes = _DASHES[(position + round_) % len(_DASHES)]
    style = {"color": _LINE_COLORS[position], "linestyle": (0, dashes) if dashes else "-"}
    if marker:
        shape, factor = _SHAPES[index % len(_SHAPES)]
        return {**style, "marker": shape, "markersize": 3.6 * factor, "markeredgewidth": 0}
    return style
