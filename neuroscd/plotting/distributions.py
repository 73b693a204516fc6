"""Samples of one number: permuted scores, agreement between halves, and motion."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from neuroscd.errors import InputError
from neuroscd.interpretation.formats import number, plural
from neuroscd.plotting import arguments
from neuroscd.plotting.cell_parts import dot_style, jitter
from neuroscd.plotting.checks import as_numbers, as_shares, check_same_size
from neuroscd.plotting.lettering import text_height, wrap
from neuroscd.plotting.result_view import takes
from neuroscd.plotting.sheet import Entries, Sheet
from neuroscd.plotting.style import ACCENT, GREY, INK, SMALL_FONT_SIZE, styled

_WIDTH = 3.1


@takes(arguments.permutations)
@styled
def plot_permutations(
    null: Any,
    observed: float | None = None,
    *,
    metric: str = "Score",
    p_value: float | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the scores of permuted targets as a histogram, and the observed score as a line.

    For a result with covariates, the score is what the networks add to them.

    Parameters
    ----------
    null : Study, Evaluation or array
        A result, or the score under each permutation.
    observed : float, optional
        The score of the real target.
    metric : str
        The score's name.
    p_value : float, optional
        The p-value, for the legend.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    scores, score = as_numbers("null", null), float(as_numbers("observed", observed, (0,)))
    p = float(as_shares("p_value", p_value, (0,)))
    sheet = Sheet((_WIDTH, 1.9))
    (axes,) = sheet.panels
    n_bins = int(np.clip(2 * np.sqrt(len(scores)), 5, 30))
    # A null of one value still needs a bar, and a narrow one.
    half = 0.01 * (abs(score - scores[0]) or 1) if np.allclose(scores, scores[0], atol=0) else 0
    counts, edges = np.histogram(
        scores, 1 if half else n_bins, range=(scores.min() - half, scores.max() + half)
    )
    bars = axes.bar(edges[:-1], counts, np.diff(edges), align="edge", fc="0.72", ec="white", lw=0.4)
    line = axes.axvline(score, color=ACCENT, lw=1.6)
    if half:
        axes.margins(x=0.05 if abs(score - scores[0]) > half else 10)
    axes.set(xlabel=wrap(metric, _WIDTH), ylabel="Permutations")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.locator_params(axis="x", nbins=6)
    key = [
        (bars, plural(len(scores), "permutation")),
        (line, f"Observed: {number(score)} (p = {number(p)})"),
    ]
    return sheet.finish(title, key)


@takes(arguments.agreement)
@styled
def plot_agreement(
    agreement: Any,
    permuted: ArrayLike | None = None,
    *,
    splits_averaged: int = 1,
    title: str | None = None,
) -> Figure:
    """Draw the adjusted Rand indices between disjoint halves, for real and permuted targets.

    Parameters
    ----------
    agreement : Study, Stability or array
        A result, or the index of each split.
    permuted : array, optional
        The index of each permuted target.
    splits_averaged : int
        Over how many splits each of those is a mean.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    samples = [("Real target", as_numbers("agreement", agreement, (1, 2)).ravel(), ACCENT)]
    if permuted is not None and np.size(permuted):
        samples.append(("Permuted targets", as_numbers("permuted", permuted, (1, 2)).ravel(), GREY))
    sheet, key = _draw_strips(samples, "Agreement between halves (adjusted Rand index)")
    (axes,) = sheet.panels
    axes.set_xlim(min(0, *(values.min() for _, values, _ in samples)) - 0.04, 1.04)
    note = "0 is the agreement of unrelated partitions; 1 is identity."
    if splits_averaged > 1:
        note += f" A point is one split, or a permuted target's mean over {splits_averaged}."
    return sheet.finish(title, key, note)


@takes(arguments.motion)
@styled
def plot_motion(
    motion: Any,
    groups: ArrayLike | None = None,
    *,
    label: str = "Mean framewise displacement (mm)",
    title: str | None = None,
) -> Figure:
    """Draw each subject's motion, by group. Missing values are left out, and counted in a note.

    Parameters
    ----------
    motion : Study, Cohort or array
        A result, or each subject's value.
    groups : array, optional
        Each subject's group. A study brings its classes.
    label : str
        The axis's label.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    values = as_numbers("motion", motion, finite=False)
    given = np.full(len(values), "All") if groups is None else np.asarray(groups, dtype=object)
    if given.ndim != 1:
        raise InputError(f"groups has shape {given.shape}. Give one label for each subject.")
    check_same_size("subjects", motion=len(values), groups=len(given))
    known = np.isfinite(values)
    if not known.any():
        raise InputError("motion holds no finite value. Give the motion of at least one subject.")
    codes, names = pd.factorize(given, sort=True)
    samples = [(str(name), values[known & (codes == i)], ACCENT) for i, name in enumerate(names)]
    if (codes < 0).any():
        samples.append(("No group", values[known & (codes < 0)], GREY))
    sheet, key = _draw_strips(samples, label)
    if values[known].min() >= 0:
        sheet.panels[0].set_xlim(left=0)
    missing = int((~known).sum())
    note = f"Not shown: {plural(missing, 'subject')} without a value." if missing else ""
    return sheet.finish(title, key, note)


def _draw_strips(samples: list[tuple[str, np.ndarray, str]], label: str) -> tuple[Sheet, Entries]:
    """Draw each sample as a row of points, with its median and quartiles."""
    names = [wrap(f"{name} (n = {len(v):,})", 1.7, SMALL_FONT_SIZE) for name, v, _ in samples]
    needed = max(text_height(name, SMALL_FONT_SIZE) for name in names) + 0.08
    sheet = Sheet((_WIDTH, max(needed, 0.55 if len(names) <= 4 else 0.26) * len(names)))
    (axes,) = sheet.panels
    for row, (_, values, color) in enumerate(samples):
        if not values.size:
            continue
        heights = row + 0.56 * jitter(len(values))
        axes.scatter(values, heights, color=color, clip_on=False, **dot_style(len(values), 1.6))
        low, median, high = np.percentile(values, [25, 50, 75])
        axes.plot([low, high], [row, row], color=INK, lw=0.9, solid_capstyle="butt")
        axes.plot([median, median], [row - 0.34, row + 0.34], color=INK, lw=1.4)
    axes.set_yticks(range(len(names)), names)
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=wrap(label, _WIDTH))
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=6)
    axes.grid(axis="x")
    return sheet, [
        (Line2D([], [], color=INK, ls="", marker="|", ms=8, mew=1.4), "Median"),
        (Line2D([], [], color=INK, lw=0.9), "Interquartile range"),
    ]
