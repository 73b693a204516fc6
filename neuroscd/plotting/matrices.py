"""Node-by-node matrices: connectomes, edge statistics and co-assignment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from neuroscd.errors import InputError
from neuroscd.plotting import arguments
from neuroscd.plotting.checks import as_matrices, as_shares, check_same_size, name_panels
from neuroscd.plotting.grouping import Group, Names, community_groups, count_nodes, system_groups
from neuroscd.plotting.heatmap import Scale, draw_matrices, number_long_names, without_diagonal
from neuroscd.plotting.result_view import takes
from neuroscd.plotting.sheet import Entries
from neuroscd.plotting.style import styled

if TYPE_CHECKING:
    from neuroscd.cohort import Atlas


@takes(arguments.connectome)
@styled
def plot_connectome(
    matrix: Any,
    atlas: "Atlas | None" = None,
    *,
    label: str = "Fisher z",
    labels: ArrayLike | None = None,
    names: Names = None,
    title: str | None = None,
) -> Figure:
    """Draw a subject's or the mean matrix, ordered by system or by community.

    The scale ends at the 99th percentile of the edges' sizes, so that a few large ones do not
    bleach the rest; an arrow on the colour bar says so. It is centred on zero, or starts there if
    no edge is negative.

    Parameters
    ----------
    matrix : Study, Cohort or array
        An (n, n) matrix, or a study or cohort for its mean.
    atlas : Atlas or Cohort, optional
        The nodes, whose systems give the order. By default the result's own.
    label : str
        The colour bar's label.
    labels : array, optional
        Each node's community from 0, to order by in place of systems. A study without systems
        brings its own.
    names : list of str, optional
        What to call each community in place of its letter. A result with an atlas brings its own.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    stack = without_diagonal(as_matrices("matrix", matrix, (2,), finite=False))
    scale = Scale.of_edges(label, stack)
    groups, key = _order(atlas, labels, names, matrix=stack.shape[-1])
    return draw_matrices(list(stack), [groups], [""], scale).finish(title, key)


@takes(arguments.edge_statistics)
@styled
def plot_edge_statistics(
    statistics: Any,
    atlas: "Atlas | None" = None,
    *,
    label: str = "t",
    class_names: Sequence[object] | None = None,
    labels: ArrayLike | None = None,
    names: Names = None,
    title: str | None = None,
) -> Figure:
    """Draw a statistic of each edge, ordered by system or by community.

    The scale is centred on zero, and ends at the 99.5th percentile of the sizes. NaN is grey.

    Parameters
    ----------
    statistics : Study or array
        A study, an (n, n) matrix, or (classes, n, n) for a panel a class.
    atlas : Atlas or Cohort, optional
        The nodes, whose systems give the order. By default the result's own.
    label : str
        The colour bar's label.
    class_names : list, optional
        The classes. Two names for one matrix say that it is positive where the second is higher.
    labels : array, optional
        Each node's community from 0, to order by in place of systems. A study without systems
        brings its own.
    names : list of str, optional
        What to call each community in place of its letter. A result with an atlas brings its own.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    stack = without_diagonal(as_matrices("statistics", statistics, finite=False))
    groups, key = _order(atlas, labels, names, statistics=stack.shape[-1])
    panels = name_panels(class_names, len(stack), "Positive where {second} exceeds {first}")
    scale = Scale.centred(label, stack, percentile=99.5)
    return draw_matrices(list(stack), [groups] * len(stack), panels, scale).finish(title, key)


@takes(arguments.coassignment)
@styled
def plot_coassignment(
    coassignment: Any,
    labels: ArrayLike | None = None,
    *,
    permuted: ArrayLike | None = None,
    permuted_labels: ArrayLike | None = None,
    names: Names = None,
    title: str | None = None,
) -> Figure:
    """Draw the share of fits in which two nodes are together, ordered by community.

    Parameters
    ----------
    coassignment : Study, Stability or array
        A result, or an (n, n) matrix of shares.
    labels : array, optional
        Each node's community from 0.
    permuted, permuted_labels : array, optional
        The same two for a permuted target, drawn beside them. These are other communities, so they
        get numbers in place of letters.
    names : list of str, optional
        What to call each community in place of its letter. A result with an atlas brings its own.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    if (permuted is None) != (permuted_labels is None):
        raise InputError(
            "permuted and permuted_labels go together, since a matrix looks stable only in the "
            "order of its own communities. Give both or neither."
        )
    matrices = [as_matrices("coassignment", as_shares("coassignment", coassignment, (2,)))[0]]
    groupings, panels = [community_groups(labels, names=names)], [""]
    sizes = {"coassignment": len(matrices[0]), "labels": count_nodes(groupings[0])}
    if permuted is not None and permuted_labels is not None:
        matrices.append(as_matrices("permuted", as_shares("permuted", permuted, (2,)))[0])
        groupings.append(
            [
                replace(
                    group, name=str(group.symbol + 1), letter="", color=("0.55", "0.85")[index % 2]
                )
                for index, group in enumerate(community_groups(permuted_labels, "permuted_labels"))
            ]
        )
        panels = ["Real target", "Permuted target"]
        sizes |= {"permuted": len(matrices[1]), "permuted_labels": count_nodes(groupings[1])}
    check_same_size("nodes", **sizes)
    scale = Scale("Share of fits in the same community", "Blues", 0.0, 1.0)
    return draw_matrices(matrices, groupings, panels, scale).finish(title)


def _order(
    atlas: "Atlas | None", labels: ArrayLike | None, names: Names, **size: int
) -> tuple[list[Group] | None, Entries]:
    """Return the communities or systems. Long names of systems give way to numbers and a legend."""
    if labels is not None:
        communities = community_groups(labels, names=names)
        check_same_size("nodes", **size, labels=count_nodes(communities))
        return communities, []
    if atlas is not None:
        check_same_size("nodes", **size, atlas=len(atlas))
    if atlas is None or atlas.systems is None:
        return None, []
    return number_long_names(system_groups(atlas))
