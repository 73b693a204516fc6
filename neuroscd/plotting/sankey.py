"""The Sankey diagram from atlas systems to communities."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from numpy.typing import ArrayLike

from neuroscd.plotting.checks import check_same_size
from neuroscd.plotting.grouping import Group, community_groups, count_nodes, system_groups
from neuroscd.plotting.lettering import spread, text_height, wrap
from neuroscd.plotting.sheet import Sheet
from neuroscd.plotting.style import FONT_SIZE, GREY, INK, SMALL_FONT_SIZE, styled

if TYPE_CHECKING:
    from neuroscd.cohort import Atlas

# The panel's units are inches, downwards.
_WIDTH = 3.6
_BAR = 0.13
_SHARE_OF_GAPS = 0.18


@styled
def plot_sankey(labels: ArrayLike, atlas: "Atlas", *, title: str | None = None) -> Figure:
    """Draw how the nodes of each atlas system are shared among the communities.

    A ribbon is as thick as its number of nodes. Both sides are ordered to reduce crossings.
    """
    systems, communities = system_groups(atlas), community_groups(labels)
    check_same_size("nodes", labels=count_nodes(communities), atlas=count_nodes(systems))
    flows = np.array(
        [[np.isin(one.nodes, other.nodes).sum() for other in communities] for one in systems]
    )
    rows, columns = untangle(flows)
    flows = flows[np.ix_(rows, columns)]
    systems, communities = [systems[i] for i in rows], [communities[i] for i in columns]

    needed = max(_heights(_names(groups)).sum() for groups in (systems, communities))
    height = max(float(np.clip(0.33 * max(flows.shape), 2.5, 5.0)), 1.1 * needed)
    unit = height * (1 - _SHARE_OF_GAPS) / flows.sum()
    sheet = Sheet((_WIDTH, height))
    (axes,) = sheet.panels
    left = _draw_side(axes, systems, unit, height, "Atlas systems", outward=-1)
    right = _draw_side(axes, communities, unit, height, "Communities", outward=1)
    starts = left[:, None] + unit * (flows.cumsum(axis=1) - flows)
    ends = right + unit * (flows.cumsum(axis=0) - flows)
    pairs = sorted(zip(*np.nonzero(flows), strict=True), key=lambda pair: -flows[pair])
    ribbons = PathCollection(
        [_ribbon(starts[pair], ends[pair], unit * flows[pair]) for pair in pairs],
        facecolors=[communities[column].color for _, column in pairs],
        edgecolors="none",
        alpha=0.55,
    )
    axes.add_collection(ribbons, autolim=False)
    axes.set(xlim=(0, _WIDTH), ylim=(height, 0))
    axes.set_axis_off()
    return sheet.finish(title, note="Numbers in brackets count nodes.")


def untangle(flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return orders of the rows and columns under which few pairs of nodes cross."""
    n_rows, n_columns = flows.shape
    rng = np.random.default_rng(0)
    candidates = []
    for start in [_seriate(flows), *(rng.permutation(n_rows) for _ in range(7))]:
        rows, columns, fewest = start, np.arange(n_columns), np.inf
        while True:
            columns = _reorder(flows[rows].T, columns)
            rows = _reorder(flows[:, columns], rows)
            crossings = np.triu(_crossings_if_above(flows[np.ix_(rows, columns)]), 1).sum()
            if crossings >= fewest:
                break
            fewest = crossings
        candidates.append((crossings, rows, columns))
    _, rows, columns = min(candidates, key=lambda candidate: candidate[0])
    return rows, columns


def _seriate(flows: np.ndarray) -> np.ndarray:
    """Order the rows by correspondence analysis, which finds chains that single moves cannot."""
    table = flows + 1e-3
    rows, columns = np.sqrt(table.sum(axis=1)), np.sqrt(table.sum(axis=0))
    vectors = np.linalg.svd(table / np.outer(rows, columns))[0]
    scores = vectors[:, min(1, len(rows) - 1)] / rows
    # The sign of a singular vector is arbitrary, and the figure's must not be.
    return np.argsort(scores if scores[0] < 0 else -scores, kind="stable")


def _crossings_if_above(flows: np.ndarray) -> np.ndarray:
    """Return, for rows i and j, the pairs of their nodes that cross when i is drawn above j."""
    return flows @ (flows.cumsum(axis=1) - flows).T


def _reorder(flows: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Move each row in turn to its best place, the columns being fixed."""
    crossings = _crossings_if_above(flows)
    for row in order.copy():
        others = order[order != row]
        costs = np.cumsum([0, *(crossings[others, row] - crossings[row, others])])
        order = np.insert(others, costs.argmin(), row)
    return order


def _names(groups: list[Group]) -> list[str]:
    return [wrap(f"{group.name} ({len(group.nodes)})", 2.0, SMALL_FONT_SIZE) for group in groups]


def _heights(names: list[str]) -> np.ndarray:
    return np.array([1.15 * text_height(name, SMALL_FONT_SIZE) for name in names])


def _draw_side(
    axes: Axes, groups: list[Group], unit: float, height: float, heading: str, outward: int
) -> np.ndarray:
    """Draw a column of labelled bars, and return where each begins."""
    lengths = unit * np.array([len(group.nodes) for group in groups])
    gap = (height - lengths.sum()) / len(groups)
    tops = np.cumsum(lengths + gap) - lengths - gap / 2
    centres, names = tops + lengths / 2, _names(groups)
    places = spread(centres, _heights(names), height)
    edge = _WIDTH if outward > 0 else 0.0
    reach = float(np.clip(0.6 * np.abs(places - centres).max(), 0.1, 0.35))
    for index, group in enumerate(groups):
        corner = (edge - _BAR * (outward > 0), tops[index])
        axes.add_patch(
            Rectangle(corner, _BAR, lengths[index], fc=group.color, ec=INK, lw=0.4, clip_on=False)
        )
        leader = [edge, edge + outward * reach], [centres[index], places[index]]
        axes.plot(*leader, color=GREY, lw=0.4, clip_on=False)
        axes.text(
            edge + outward * (reach + 0.03),
            places[index],
            names[index],
            size=SMALL_FONT_SIZE,
            ha="left" if outward > 0 else "right",
            va="center",
        )
    axes.text(edge - outward * _BAR / 2, -0.06, heading, size=FONT_SIZE + 0.5, ha="center")
    return tops


def _ribbon(start: float, end: float, thickness: float) -> Path:
    x = [_BAR, _WIDTH / 2, _WIDTH / 2, _WIDTH - _BAR]
    upper = np.column_stack([x, [start, start, end, end]])
    lower = upper[::-1] + np.array([0, thickness])
    curve = [Path.CURVE4] * 3
    codes = [Path.MOVETO, *curve, Path.LINETO, *curve, Path.CLOSEPOLY]
    return Path(np.vstack([upper, lower, upper[:1]]), codes)
