"""Graded memberships, in which a node belongs partly to several communities."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from neuroscd.interpretation.formats import sentences
from neuroscd.plotting import arguments
from neuroscd.plotting.brains import brain_panels
from neuroscd.plotting.checks import as_shares, check_same_size
from neuroscd.plotting.glass import PAIR, drawable_coordinates
from neuroscd.plotting.grouping import Group, Names, caveat, community_groups
from neuroscd.plotting.heatmap import add_colorbar
from neuroscd.plotting.lettering import text_height, wrap
from neuroscd.plotting.result_view import takes
from neuroscd.plotting.sheet import Sheet
from neuroscd.plotting.style import GREY, INK, SMALL_FONT_SIZE, styled

if TYPE_CHECKING:
    from neuroscd.cohort import Atlas

_NOTE = (
    "Graded memberships are another model than the partition: a node's shares add up to 1. Each "
    "community keeps the name that it has in the partition, and findings are the partition's."
)
_KEY = (0.1, 0.3, 0.6, 1.0)
# The area of a whole share, in square points, and the step between sizes.
_WHOLE, _STEP = 42, 0.1


@takes(arguments.graded_memberships)
@styled
def plot_graded_memberships(
    memberships: Any, atlas: "Atlas | None" = None, *, names: Names = None, title: str | None = None
) -> Figure:
    """Draw each node's share in each community: on glass brains, or else as a matrix.

    Parameters
    ----------
    memberships : Study, model or array
        A study with the graded model, an estimator with `memberships="graded"`, or the
        (nodes, communities) shares.
    atlas : Atlas or Cohort, optional
        The nodes. The brains need their MNI coordinates. By default the result's own.
    names : list of str, optional
        What to call each community in place of its letter. A result with an atlas brings its own.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    shares = as_shares("memberships", memberships, (2,))
    if atlas is not None:
        check_same_size("nodes", memberships=len(shares), atlas=len(atlas))
    groups = community_groups(np.arange(shares.shape[1]), "memberships", names)
    note = sentences(_NOTE, caveat(groups))
    if (coords := drawable_coordinates(atlas)) is None:
        return _matrix(shares, groups).finish(title, note=note)
    sheet = brain_panels([f"Graded {group.name}" for group in groups], plain=True)
    points, nodes = PAIR.project(coords)
    for axes, group, own in zip(sheet.panels, groups, shares[nodes].T, strict=True):
        # A line of equal markers is quick to draw. Small ones go on top, to be seen.
        steps = np.round(own / _STEP)
        for step in np.unique(steps[steps > 0])[::-1]:
            axes.plot(*points[steps == step].T, **_dot(step * _STEP, group.color))
    key = [(Line2D([], [], **_dot(share, GREY)), f"Share of {share:g}") for share in _KEY]
    return sheet.finish(title, key, f"Shares are rounded to {_STEP:g}. {note}")


def _dot(share: float, color: str) -> dict[str, Any]:
    size, alpha = np.sqrt(_WHOLE * share), min(0.15 + 2.5 * share, 1)
    return {
        "ls": "",
        "marker": "o",
        "ms": size,
        "mfc": color,
        "mec": INK,
        "mew": 0.15,
        "alpha": alpha,
    }


def _matrix(shares: np.ndarray, groups: list[Group]) -> Sheet:
    largest = shares.argmax(axis=1)
    order = np.lexsort((-shares.max(axis=1), largest))
    labels = [wrap(group.name, 1.85, SMALL_FONT_SIZE) for group in groups]
    row = max(text_height(label, SMALL_FONT_SIZE) for label in labels) + 0.02
    sheet = Sheet((4.2, max(row * len(groups), 1.2)))
    (axes,) = sheet.panels
    image = axes.imshow(shares[order].T, cmap="Blues", vmin=0, vmax=1)
    borders = np.flatnonzero(np.diff(largest[order])) + 0.5
    axes.vlines(borders, -0.5, len(groups) - 0.5, color=GREY, lw=0.3)
    axes.set_yticks(range(len(groups)), labels)
    axes.set(xticks=[], xlabel="Nodes, in the order of their largest share")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(True)
    sheet.name_panel(axes, "Graded memberships")
    add_colorbar(axes, image, "The node's share")
    return sheet
