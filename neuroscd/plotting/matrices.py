"""Node-by-node matrices: connectomes, edge statistics and co-assignment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from neuroscd.errors import InputError
from neuroscd.plotting.checks import as_matrices, as_shares, check_same_size, name_panels
from neuroscd.plotting.grouping import Group, community_groups, count_nodes, system_groups
from neuroscd.plotting.heatmap import Scale, draw_matrices, without_diagonal
from neuroscd.plotting.lettering import text_width
from neuroscd.plotting.sheet import Entries
from neuroscd.plotting.style import INK, SMALL_FONT_SIZE, styled

if TYPE_CHECKING:
    from neuroscd.cohort import Atlas

_WIDEST_NAME = 1.4


@styled
def plot_connectome(
    matrix: ArrayLike,
    atlas: "Atlas | None" = None,
    *,
    label: str = "Fisher z",
    title: str | None = None,
) -> Figure:
    """Draw a subject's or the mean matrix, ordered by system where the atlas has systems.

    The scale ends at the 99th percentile of the edges' sizes, so that a few large ones do not
    bleach the rest; an arrow on the colour bar says so. It is centred on zero, or starts there
    if no edge is negative.
    """
    stack = without_diagonal(as_matrices("matrix", matrix, (2,), finite=False))
    scale = Scale.centred(label, stack, percentile=99)
    if not (stack < 0).any():
        scale = replace(scale, colormap="Reds", low=0.0)
    groups, key = _systems(atlas, matrix=stack.shape[-1])
    return draw_matrices(list(stack), [groups], [""], scale).finish(title, key)


@styled
def plot_edge_statistics(
    statistics: ArrayLike,
    atlas: "Atlas | None" = None,
    *,
    label: str = "t",
    class_names: Sequence[object] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw a statistic of each edge, ordered by system where the atlas has systems.

    `statistics` is (n, n), or (classes, n, n) for a panel a class. NaN is grey. Two
    `class_names` for one matrix say that it is positive where the second class is higher. The
    scale is centred on zero, and ends at the 99.5th percentile of the sizes.
    """
    stack = without_diagonal(as_matrices("statistics", statistics, finite=False))
    groups, key = _systems(atlas, statistics=stack.shape[-1])
    names = name_panels(class_names, len(stack), "Positive where {second} exceeds {first}")
    scale = Scale.centred(label, stack, percentile=99.5)
    return draw_matrices(list(stack), [groups] * len(stack), names, scale).finish(title, key)


@styled
def plot_coassignment(
    coassignment: ArrayLike,
    labels: ArrayLike,
    *,
    permuted: ArrayLike | None = None,
    permuted_labels: ArrayLike | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the share of fits in which two nodes are together, ordered by community.

    `permuted` is the same matrix for a permuted target, and is drawn beside it in the order of
    `permuted_labels`. These are other communities, so they get numbers in place of letters.
    """
    if (permuted is None) != (permuted_labels is None):
        raise InputError(
            "permuted and permuted_labels go together, since a matrix looks stable only in the "
            "order of its own communities. Give both or neither."
        )
    matrices = [as_matrices("coassignment", as_shares("coassignment", coassignment, (2,)))[0]]
    groupings, names = [community_groups(labels)], [""]
    sizes = {"coassignment": len(matrices[0]), "labels": count_nodes(groupings[0])}
    if permuted is not None and permuted_labels is not None:
        matrices.append(as_matrices("permuted", as_shares("permuted", permuted, (2,)))[0])
        groupings.append(
            [
                replace(group, name=str(group.symbol + 1), color=("0.55", "0.85")[index % 2])
                for index, group in enumerate(community_groups(permuted_labels, "permuted_labels"))
            ]
        )
        names = ["Real target", "Permuted target"]
        sizes |= {"permuted": len(matrices[1]), "permuted_labels": count_nodes(groupings[1])}
    check_same_size("nodes", **sizes)
    scale = Scale("Share of fits in the same community", "Blues", 0.0, 1.0)
    return draw_matrices(matrices, groupings, names, scale).finish(title)


def _systems(atlas: "Atlas | None", **size: int) -> tuple[list[Group] | None, Entries]:
    """Return the systems. Names too long for an axis give way to numbers and a legend."""
    if atlas is not None:
        check_same_size("nodes", **size, atlas=len(atlas))
    if atlas is None or atlas.systems is None:
        return None, []
    groups = system_groups(atlas)
    if all(text_width(group.name, SMALL_FONT_SIZE) <= _WIDEST_NAME for group in groups):
        return groups, []
    numbered = list(enumerate(groups, start=1))
    key = [(Patch(fc=group.color, ec=INK, lw=0.25), f"{n}: {group.name}") for n, group in numbered]
    return [replace(group, name=str(n)) for n, group in numbered], key
