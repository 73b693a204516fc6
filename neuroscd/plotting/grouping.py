"""Nodes grouped into communities or atlas systems, with each group's name, colour and symbol."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from neuroscd.colors import community_colors
from neuroscd.errors import InputError
from neuroscd.naming import community_letters
from neuroscd.plotting.checks import as_labels
from neuroscd.plotting.palette import system_colors, system_symbol

if TYPE_CHECKING:
    from neuroscd.cohort import Atlas


@dataclass(frozen=True, eq=False)
class Group:
    """A community or system. `symbol` numbers its marker."""

    name: str
    color: str
    symbol: int
    nodes: np.ndarray


def community_groups(labels: ArrayLike, name: str = "labels") -> list[Group]:
    """Return the communities that have nodes, each under the letter of its label."""
    checked = as_labels(name, labels)
    count = int(checked.max()) + 1
    if count > 1000 + len(checked):
        raise InputError(f"{name} holds {count - 1}. Number the communities 0, 1, 2, ...")
    letters, colors = community_letters(count), community_colors(count)
    return [
        Group(letters[label], colors[label], int(label), np.flatnonzero(checked == label))
        for label in np.unique(checked)
    ]


def system_groups(atlas: "Atlas | None") -> list[Group]:
    """Return the atlas's systems that have nodes, in its order of display."""
    if atlas is None or atlas.systems is None:
        raise InputError(
            "This figure needs each node's system, and the atlas has none. Use an atlas with "
            "systems, such as power264, or add a 'system' column to your atlas table."
        )
    systems = np.asarray(atlas.systems, dtype=str)
    names = list(dict.fromkeys([*atlas.system_colors, *systems.tolist()]))
    colors = dict(zip(names, system_colors(len(names)), strict=True)) | atlas.system_colors
    return [
        Group(name, colors[name], system_symbol(index), np.flatnonzero(systems == name))
        for index, name in enumerate(names)
        if name in systems
    ]


def count_nodes(groups: list[Group]) -> int:
    """Return the number of nodes in all groups."""
    return sum(len(group.nodes) for group in groups)
