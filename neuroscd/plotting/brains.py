"""Nodes on the glass brain."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from neuroscd.interpretation.formats import plural
from neuroscd.plotting import arguments
from neuroscd.plotting.checks import as_shares, check_same_size
from neuroscd.plotting.glass import PAIR, ROW, SQUARE, Montage, mni_coordinates
from neuroscd.plotting.grouping import (
    Group,
    Names,
    caveat,
    community_groups,
    count_nodes,
    system_groups,
)
from neuroscd.plotting.heatmap import add_colorbar
from neuroscd.plotting.lettering import UNBROKEN
from neuroscd.plotting.palette import draw_symbols
from neuroscd.plotting.result_view import takes
from neuroscd.plotting.sheet import Entries, Sheet, add_legend
from neuroscd.plotting.style import INK, styled

if TYPE_CHECKING:
    from neuroscd.cohort import Atlas


@takes(arguments.partition)
@styled
def plot_communities(
    labels: Any, atlas: "Atlas | None" = None, *, names: Names = None, title: str | None = None
) -> Figure:
    """Draw the atlas's systems and the communities side by side on glass brains.

    An atlas without systems gives the communities alone. The legend counts each group's nodes.

    Parameters
    ----------
    labels : Study, model, Stability or array
        A result, or each node's community from 0.
    atlas : Atlas or Cohort, optional
        The nodes, with MNI coordinates. By default the result's own.
    names : list of str, optional
        What to call each community in place of its letter. A result with an atlas brings its own.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    coords, communities = mni_coordinates(atlas), community_groups(labels, names=names)
    check_same_size("nodes", labels=count_nodes(communities), atlas=len(coords))
    sides = {"Communities": communities}
    if atlas is not None and atlas.systems is not None:
        sides = {"Atlas systems": system_groups(atlas), **sides}
    sheet = Sheet(SQUARE.size(3.35), len(sides), columns=2)
    size = float(np.clip(68 / np.sqrt(len(coords)), 2.4, 5.5))
    for axes, (name, groups) in zip(sheet.panels, sides.items(), strict=True):
        SQUARE.draw(axes, line_width=0.7)
        add_legend(
            axes,
            _draw_groups(axes, SQUARE, coords, groups, size),
            sheet.size[0],
            loc="upper center",
            bbox_to_anchor=(0.5, -0.01),
            handlelength=1.0,
            markerscale=5.5 / size,
        )
        sheet.name_panel(axes, name)
    return sheet.finish(title, note=caveat(communities))


@takes(arguments.partition)
@styled
def plot_community_panels(
    labels: Any, atlas: "Atlas | None" = None, *, names: Names = None, title: str | None = None
) -> Figure:
    """Draw each community on a glass brain of its own, from the side and from above.

    Parameters
    ----------
    labels : Study, model, Stability or array
        A result, or each node's community from 0.
    atlas : Atlas or Cohort, optional
        The nodes, with MNI coordinates. By default the result's own.
    names : list of str, optional
        What to call each community in place of its letter. A result with an atlas brings its own.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    coords, communities = mni_coordinates(atlas), community_groups(labels, names=names)
    check_same_size("nodes", labels=count_nodes(communities), atlas=len(coords))
    return _panels(coords, communities, title)


@takes(arguments.systems)
@styled
def plot_system_panels(atlas: Any, *, title: str | None = None) -> Figure:
    """Draw each of the atlas's systems on a glass brain of its own.

    Parameters
    ----------
    atlas : Atlas, Cohort, Study or model
        The nodes, with MNI coordinates and systems.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    return _panels(mni_coordinates(atlas), system_groups(atlas), title)


@takes(arguments.node_stability)
@styled
def plot_node_stability(
    stability: Any,
    atlas: "Atlas | None" = None,
    *,
    label: str = "Stability",
    title: str | None = None,
) -> Figure:
    """Show a value from 0 to 1 for each node on the glass brain, by size and by colour.

    Parameters
    ----------
    stability : Study, Stability or array
        A result, or each node's value.
    atlas : Atlas or Cohort, optional
        The nodes, with MNI coordinates. By default the result's own.
    label : str
        The colour bar's label.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    coords, values = mni_coordinates(atlas), as_shares("stability", stability)
    check_same_size("nodes", stability=len(values), atlas=len(coords))
    sheet = Sheet(ROW.size(6.3))
    (axes,) = sheet.panels
    ROW.draw(axes, line_width=0.7)
    points, nodes = ROW.project(coords)
    # Small markers go on top, where large ones cannot hide them.
    order = np.argsort(-values[nodes], kind="stable")
    shown, colormap = values[nodes][order], colormaps["viridis_r"]
    dots = axes.scatter(
        points[order, 0],
        points[order, 1],
        s=_diameter(shown) ** 2,
        c=shown,
        cmap=colormap,
        vmin=0,
        vmax=1,
        edgecolors=INK,
        linewidths=0.25,
        clip_on=False,
        zorder=2,
    )
    add_colorbar(axes, dots, label)
    levels = np.linspace(0, 1, 5)
    key = [
        (Line2D([], [], ls="", marker="o", ms=size, mfc=colormap(at), mec=INK, mew=0.25), f"{at:g}")
        for at, size in zip(levels, _diameter(levels), strict=True)
    ]
    return sheet.finish(title, key)


def _diameter(values: np.ndarray) -> np.ndarray:
    return 1.6 + 4.0 * values


def brain_panels(names: list[str], *, plain: bool = False) -> Sheet:
    """Return a sheet with an empty pair of views under each name."""
    columns = 2 if len(names) in (1, 2, 4) else 3 if len(names) <= 15 else 4
    width = min(6.9 / columns - 0.12, 3.0)
    sheet = Sheet(PAIR.size(width), len(names), columns)
    for axes, name in zip(sheet.panels, names, strict=True):
        PAIR.draw(axes, line_width=0.25 * width, plain=plain, sides=axes is sheet.panels[0])
        sheet.name_panel(axes, name)
    return sheet


def _panels(coords: np.ndarray, groups: list[Group], title: str | None) -> Figure:
    sizes = [plural(len(group.nodes), "node").replace(" ", UNBROKEN) for group in groups]
    sheet = brain_panels([f"{g.name} ({size})" for g, size in zip(groups, sizes, strict=True)])
    for axes, group in zip(sheet.panels, groups, strict=True):
        _draw_groups(axes, PAIR, coords, [group], size=2 + 0.8 * sheet.size[0])
    return sheet.finish(title, note=caveat(groups))


def _draw_groups(
    axes: Axes, montage: Montage, coords: np.ndarray, groups: list[Group], size: float
) -> Entries:
    handles = {}
    # Small groups go on top, where large ones cannot hide them.
    for group in sorted(groups, key=lambda group: -len(group.nodes)):
        points, _ = montage.project(coords[group.nodes])
        handles[group] = draw_symbols(axes, points, group.symbol, group.color, size)
    return [(handles[group], f"{group.name} ({len(group.nodes)})") for group in groups]
