"""The Sankey diagram from atlas systems to communities."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.path import Path

from neuroscd.communities.anatomy import APPROXIMATE, with_systems
from neuroscd.communities.names import name_communities
from neuroscd.plotting import arguments
from neuroscd.plotting.checks import as_labels, check_same_size
from neuroscd.plotting.grouping import Group, Names, community_groups, count_nodes, system_groups
from neuroscd.plotting.lettering import spread, text_height, wrap
from neuroscd.plotting.result_view import takes
from neuroscd.plotting.sheet import Sheet
from neuroscd.plotting.style import FONT_SIZE, GREY, INK, SMALL_FONT_SIZE, styled

if TYPE_CHECKING:
    from neuroscd.cohort import Atlas

# The panel's units are inches, downwards.
_WIDTH = 2.7
_SHARE_OF_GAPS = 0.18


@takes(arguments.partition)
@styled
def plot_sankey(
    labels: Any, atlas: "Atlas | None" = None, *, names: Names = None, title: str | None = None
) -> Figure:
    """Draw how the nodes of each atlas system are shared among the communities.

    A ribbon is as thick as its number of nodes. Both sides are ordered to reduce crossings.

    Parameters
    ----------
    labels : Study, model, Stability or array
        A result, or each node's community from 0.
    atlas : Atlas or Cohort, optional
        The nodes, with systems, or else with MNI coordinates: each then borrows the system of the
        nearest Power-264 node, and the figure says so. By default the result's own.
    names : list of str, optional
        What to call each community; by default it is named after its systems.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    described, approximate = (None, False) if atlas is None else with_systems(atlas)
    systems, checked = system_groups(described), as_labels("labels", labels)
    check_same_size("nodes", labels=len(checked), atlas=count_nodes(systems))
    if names is None and atlas is not None:
        community_groups(checked)  # refuses labels too large to be named
        names = name_communities(checked, atlas)
    flows = Flows.between(systems, community_groups(checked, names=names))
    sides = [
        [wrap(f"{group.name} ({len(group.nodes)})", 1.95, SMALL_FONT_SIZE) for group in groups]
        for groups in (flows.systems, flows.communities)
    ]
    needed = max(_heights(side, SMALL_FONT_SIZE).sum() for side in sides)
    height = max(float(np.clip(0.3 * max(flows.counts.shape), 2.5, 5.0)), 1.1 * needed)
    sheet = Sheet((_WIDTH, height))
    (axes,) = sheet.panels
    axes.set(xlim=(0, _WIDTH), ylim=(height, 0))
    axes.set_axis_off()
    centres = flows.draw(axes, (_WIDTH, height), bar=0.13)
    headings = "Nearest Power systems" if approximate else "Atlas systems", "Communities"
    for index, edge in enumerate([0, _WIDTH]):
        label_bars(axes, sides[index], centres[index], edge, SMALL_FONT_SIZE)
        axes.text(edge, -0.06, headings[index], size=FONT_SIZE + 0.5, ha="center")
    return sheet.finish(
        title, note=f"Numbers in brackets count nodes. {APPROXIMATE if approximate else ''}"
    )


@dataclass(frozen=True)
class Flows:
    """The nodes that each system shares with each community, both in the order of drawing."""

    systems: list[Group]
    communities: list[Group]
    counts: np.ndarray

    @classmethod
    def between(cls, systems: list[Group], communities: list[Group]) -> "Flows":
        """Count the shared nodes, and order both sides to reduce crossings."""
        counts = np.array(
            [[np.isin(one.nodes, other.nodes).sum() for other in communities] for one in systems]
        )
        rows, columns = untangle(counts)
        ordered = [systems[i] for i in rows], [communities[i] for i in columns]
        return cls(*ordered, counts[np.ix_(rows, columns)])

    def draw(
        self, axes: Axes, size: tuple[float, float], bar: float, slot: float = 0
    ) -> list[np.ndarray]:
        """Draw the bars and ribbons, and return the middles of the left and the right bars.

        A short bar gets the room of a `slot`, so that its name can stand level with it.
        """
        (width, height), counts = size, self.counts
        unit = height * (1 - _SHARE_OF_GAPS) / counts.sum()
        sides = counts.sum(axis=1), counts.sum(axis=0)
        while max(np.maximum(unit * side, slot).sum() for side in sides) > 0.95 * height:
            unit *= 0.95
        tops, centres = [], []
        for x, groups in ((0, self.systems), (width - bar, self.communities)):
            lengths = unit * np.array([len(group.nodes) for group in groups])
            slots = np.maximum(lengths, slot)
            slots += (height - slots.sum()) / len(groups)
            centres.append(np.cumsum(slots) - slots / 2)
            tops.append(centres[-1] - lengths / 2)
            for group, top, length in zip(groups, tops[-1], lengths, strict=True):
                axes.add_patch(
                    Rectangle((x, top), bar, length, fc=group.color, ec=INK, lw=0.4, clip_on=False)
                )
        starts = tops[0][:, None] + unit * (counts.cumsum(axis=1) - counts)
        ends = tops[1] + unit * (counts.cumsum(axis=0) - counts)
        pairs = sorted(zip(*np.nonzero(counts), strict=True), key=lambda pair: -counts[pair])
        knots = [bar, width / 2, width / 2, width - bar]
        ribbons = PathCollection(
            [_ribbon(knots, starts[pair], ends[pair], unit * counts[pair]) for pair in pairs],
            facecolors=[self.communities[column].color for _, column in pairs],
            edgecolors="none",
            alpha=0.55,
        )
        axes.add_collection(ribbons, autolim=False)
        return centres


def label_bars(
    axes: Axes,
    names: list[str],
    centres: np.ndarray,
    edge: float,
    size: float,
    longest_leader: float = 0.25,
) -> None:
    """Name a column of bars: to their left if `edge` is 0, and otherwise to their right."""
    outward = 1 if edge else -1
    places = spread(centres, _heights(names, size), max(axes.get_ylim()))
    reach = float(np.clip(0.6 * np.abs(places - centres).max(), 0.1, longest_leader))
    for name, centre, place in zip(names, centres, places, strict=True):
        leader = [edge, edge + outward * reach], [centre, place]
        axes.plot(*leader, color=GREY, lw=0.4, clip_on=False)
        x = edge + outward * (reach + 0.03)
        axes.text(x, place, name, size=size, ha="left" if edge else "right", va="center")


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


def _heights(names: list[str], size: float) -> np.ndarray:
    return np.array([text_height(name, size) + 0.015 for name in names])


def _ribbon(x: list[float], start: float, end: float, thickness: float) -> Path:
    upper = np.column_stack([x, [start, start, end, end]])
    lower = upper[::-1] + np.array([0, thickness])
    curve = [Path.CURVE4] * 3
    codes = [Path.MOVETO, *curve, Path.LINETO, *curve, Path.CLOSEPOLY]
    return Path(np.vstack([upper, lower, upper[:1]]), codes)
