"""Graphs as matrices: what edge lists and GraphML files share."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.limits import check_nodes
from neuroscd.files.messages import listing, option


def natural_order(label: str) -> tuple[list[Any], str]:
    """Return a key by which 2 comes before 10."""
    parts = re.split(r"(\d{1,18})", label)
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], label


def all_nodes(label_lists: Iterable[Iterable[str]]) -> list[str]:
    """Return every node of several graphs, in their natural order."""
    return sorted({label for labels in label_lists for label in labels}, key=natural_order)


def choose_weight(choices: Sequence[str], wanted: str | None, name: object) -> str | None:
    """Return which of the edges' numbers is their weight, or None if they have none."""
    if wanted is not None:
        if wanted not in choices:
            offer = f"Choose from: {listing(choices)}" if choices else "Leave the option out"
            raise InputError(f"{name} has no weights for {option('variable', wanted)}. {offer}.")
        return wanted
    named = [choice for choice in choices if choice.casefold() == "weight"] or choices
    if len(named) > 1:
        raise InputError(
            f"{name} has several numbers for each edge: {listing(named)}. Name one of them "
            f"'weight', or choose with {option('variable')}."
        )
    return named[0] if named else None


def adjacency(
    nodes: Sequence[str],
    ends: Sequence[tuple[str, str]],
    weights: np.ndarray,
    name: object,
    directed: bool | None = None,
) -> np.ndarray:
    """Return the matrix of these edges, with zero for absent ones.

    Where the format does not say, a graph is undirected if it lists each edge only one way.
    """
    check_nodes(len(nodes), name)
    place = {node: index for index, node in enumerate(nodes)}
    rows, columns = np.array([(place[a], place[b]) for a, b in ends], dtype=int).reshape(-1, 2).T
    matrix = np.zeros((len(nodes), len(nodes)))
    matrix[rows, columns] = weights
    kept = matrix[rows, columns]
    if (lost := (kept != weights) & ~(np.isnan(kept) & np.isnan(weights))).any():
        raise InputError(
            f"{name} has the edge {' with '.join(ends[lost.argmax()])} more than once, with "
            "different weights. Give one graph a file, and each edge once."
        )
    listed = np.zeros(matrix.shape, dtype=bool)
    listed[rows, columns] = True
    np.fill_diagonal(listed, False)
    one_way = listed & ~listed.T
    if directed is None and one_way.any() and (listed & listed.T).any():
        directed = True
    if directed and one_way.any() and np.triu(listed).any() and np.tril(listed).any():
        row, column = np.argwhere(one_way)[0]
        raise InputError(
            f"{name} is a directed graph: it has an edge from {nodes[row]} to {nodes[column]}, "
            "but none back. Give an undirected one."
        )
    return np.where(one_way.T, matrix.T, matrix)
