"""Cross-validation over the lasso penalty and the number of communities."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from neuroscd.errors import InputError
from neuroscd.interpretation.formats import number
from neuroscd.plotting import arguments
from neuroscd.plotting.checks import as_numbers
from neuroscd.plotting.heatmap import add_colorbar, ink_over
from neuroscd.plotting.lettering import text_width, wrap
from neuroscd.plotting.result_view import takes
from neuroscd.plotting.sheet import Sheet
from neuroscd.plotting.style import (
    ACCENT,
    CHOSEN,
    FAINT,
    GREY,
    SMALL_FONT_SIZE,
    SMALLEST_FONT_SIZE,
    styled,
)

_LASSO = "Lasso penalty (λ)"
_COMMUNITIES = "Number of communities (K)"
_COUNT = "Non-zero coefficients"
_WIDTH = 2.55


@takes(arguments.cv_grid)
@styled
def plot_cv_grid(
    lasso: Any,
    n_communities: ArrayLike | None = None,
    error: ArrayLike | None = None,
    n_nonzero: ArrayLike | None = None,
    *,
    error_label: str = "Cross-validation error",
    chosen: tuple[int, float] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the error and the number of non-zero coefficients for each lasso penalty and K.

    One K or one penalty gives curves in place of heatmaps. The values that were tried are evenly
    spaced, whatever their distances.

    Parameters
    ----------
    lasso : Study, CV model or array
        A result, or the penalties that were tried.
    n_communities : array, optional
        The values of K.
    error, n_nonzero : array, optional
        A row for each K and a column for each penalty, with NaN where there is no fit.
    error_label : str
        The error's name.
    chosen : tuple, optional
        The (K, lasso) to mark.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    penalties, counts = as_numbers("lasso", lasso), as_numbers("n_communities", n_communities)
    rows, columns = np.argsort(counts), np.argsort(penalties)
    grids = []
    for name, values in (("error", error), ("n_nonzero", n_nonzero)):
        grid = as_numbers(name, values, (2,), finite=False)
        if grid.shape != (len(counts), len(penalties)):
            raise InputError(
                f"{name} has shape {grid.shape}. Give a row for each number of communities and a "
                f"column for each lasso: {len(counts), len(penalties)}."
            )
        grids.append(np.where(np.isfinite(grid), grid, np.nan)[np.ix_(rows, columns)])
    penalties, counts = penalties[columns], counts[rows]
    cell = None if chosen is None else _locate(chosen, counts, penalties)
    lasso_names, count_names = _distinct_names(penalties), [f"{count:g}" for count in counts]

    curves = 1 in grids[0].shape
    height = 1.9 if curves else float(np.clip(0.26 * len(counts), 1.3, 3.2))
    sheet = Sheet((_WIDTH, height), 2, columns=2)
    for axes, grid, label in zip(sheet.panels, grids, (error_label, _COUNT), strict=True):
        if curves:
            _draw_curve(axes, grid.ravel(), label, None if cell is None else max(cell))
        else:
            _draw_grid(axes, grid, label, cell, height)
            step = -(-len(counts) // 24)
            axes.set_yticks(range(len(counts))[::step], count_names[::step])
            axes.set_ylabel(_COMMUNITIES if height > 1.7 else "Communities (K)")
        if len(penalties) == 1 and len(counts) > 1:
            _label_x(axes, count_names, f"{_COMMUNITIES}, at λ = {lasso_names[0]}")
        else:
            _label_x(axes, lasso_names, f"{_LASSO}, at K = {count_names[0]}" if curves else _LASSO)

    key: list[tuple[object, str]] = []
    if cell is not None:
        mark = Line2D([], [], ls="", marker="o" if curves else "s", ms=8, mfc="none", mec=CHOSEN)
        key.append((mark, f"Chosen: K = {count_names[cell[0]]}, λ = {lasso_names[cell[1]]}"))
    if not curves and np.isnan(grids).any():
        key.append((Patch(fc="white", ec=FAINT, hatch="////"), "No value"))
    return sheet.finish(title, key)


def _locate(
    chosen: tuple[int, float], counts: np.ndarray, penalties: np.ndarray
) -> tuple[int, int]:
    pair = as_numbers("chosen", chosen)
    rows = np.flatnonzero(counts == pair[0])
    columns = np.flatnonzero(np.isclose(penalties, pair[-1], rtol=1e-6, atol=0))
    if len(pair) != 2 or not rows.size or not columns.size:
        raise InputError(f"chosen is {chosen!r}. Give a pair (K, lasso) that is on the grid.")
    return int(rows[0]), int(columns[0])


def _distinct_names(values: np.ndarray) -> list[str]:
    for digits in range(2, 7):
        names = [number(value, digits) for value in values]
        if len(set(names)) == len(set(values)):
            break
    return names


def _label_x(axes: Axes, names: list[str], label: str) -> None:
    step = -(-len(names) // 20)
    room = _WIDTH / len(names) * step - 0.04
    crowded = max(text_width(name, SMALL_FONT_SIZE) for name in names) > room
    axes.set_xticks(range(len(names))[::step], names[::step], rotation=90 * crowded)
    axes.set(xlabel=label, xlim=(-0.5, len(names) - 0.5))


def _draw_curve(axes: Axes, values: np.ndarray, label: str, chosen: int | None) -> None:
    axes.plot(values, marker="o", color=ACCENT, clip_on=False)
    if chosen is not None:
        axes.plot(chosen, values[chosen], "o", ms=9, mfc="none", mec=CHOSEN, clip_on=False)
    axes.margins(y=0.08)
    if np.isnan(values).all():
        axes.text(0.5, 0.5, "Not measured", transform=axes.transAxes, color=GREY, ha="center")
        axes.set(yticks=[], ylabel=wrap(label, 1.9))
        return
    if label == _COUNT:
        axes.set_ylim(0, 1.08 * np.nanmax([*values, 1]))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_ylabel(wrap(label, 1.9))
    axes.grid(axis="y")


def _draw_grid(
    axes: Axes, grid: np.ndarray, label: str, chosen: tuple[int, int] | None, height: float
) -> None:
    colormap = colormaps["Purples" if label == _COUNT else "viridis_r"]
    axes.patch.set(hatch="////", edgecolor=FAINT)
    image = axes.imshow(grid, cmap=colormap, origin="lower", vmin=0 if label == _COUNT else None)
    axes.set_title(wrap(label, _WIDTH))
    axes.spines[:].set_visible(True)
    add_colorbar(axes, image, "")
    size = SMALLEST_FONT_SIZE
    known = {at: value for at, value in np.ndenumerate(grid) if not np.isnan(value)}
    if label != _COUNT and all(0.1 <= value < 10 for value in known.values()):
        texts = {at: f"{value:.2f}" for at, value in known.items()}
    else:
        texts = {at: number(value, 2) for at, value in known.items()}
    room = _WIDTH / grid.shape[1] - 0.03
    if height / len(grid) > 0.13 and all(text_width(text, size) < room for text in texts.values()):
        for (row, column), text in texts.items():
            color = ink_over(image, float(grid[row, column]))
            axes.text(column, row, text, size=size, color=color, ha="center", va="center")
    if chosen is not None:
        corner = chosen[1] - 0.5, chosen[0] - 0.5
        for color, width in (("white", 2.6), (CHOSEN, 1.4)):
            axes.add_patch(
                Rectangle(corner, 1, 1, fill=False, ec=color, lw=width, clip_on=False, zorder=3)
            )
