"""Partitions of the nodes, and the cells that they cut the edges into."""

from functools import lru_cache
from string import ascii_uppercase

import numpy as np
from scipy.optimize import linear_sum_assignment


@lru_cache(maxsize=8)
def edge_ends(n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the two nodes of each edge."""
    first, second = np.triu_indices(n_nodes, 1)
    return first, second


@lru_cache(maxsize=8)
def edge_numbers(n_nodes: int) -> np.ndarray:
    """Return the number of the edge between each two nodes; the diagonal follows the edges."""
    first, second = edge_ends(n_nodes)
    numbers = np.diag(len(first) + np.arange(n_nodes))
    numbers[first, second] = numbers[second, first] = np.arange(len(first))
    return numbers


@lru_cache(maxsize=32)
def cell_numbers(n_communities: int) -> np.ndarray:
    """Return the number of the cell between each two communities."""
    first, second = np.triu_indices(n_communities)
    numbers = np.empty((n_communities, n_communities), dtype=np.intp)
    numbers[first, second] = numbers[second, first] = np.arange(len(first))
    return numbers


def to_matrices(values: np.ndarray, n_nodes: int) -> np.ndarray:
    """Return symmetric matrices with a zero diagonal from (..., edges) values."""
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], n_nodes), values.dtype)], -1)
    return np.take(padded, edge_numbers(n_nodes), axis=-1)


def one_hot(labels: np.ndarray) -> np.ndarray:
    """Return a partition as (nodes, communities) memberships."""
    return np.eye(labels.max() + 1)[labels]


def cell_of_edges(labels: np.ndarray) -> np.ndarray:
    """Return the cell in which each edge lies."""
    first, second = edge_ends(len(labels))
    return cell_numbers(labels.max() + 1)[labels][first, labels[second]]


def cell_pairs(labels: np.ndarray) -> np.ndarray:
    """Return each cell's number of ordered pairs of distinct nodes: twice its edges."""
    sizes = np.bincount(labels).astype(float)
    pairs = 2 * np.outer(sizes, sizes)
    np.fill_diagonal(pairs, sizes * (sizes - 1))
    by_cell = np.empty(len(sizes) * (len(sizes) + 1) // 2)
    by_cell[cell_numbers(len(sizes))] = pairs
    return by_cell


def canonical(labels: np.ndarray) -> np.ndarray:
    """Number the communities from the largest to the smallest; ties go by their first node."""
    _, first_node, inverse, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first_node, -sizes)))[inverse]


def community_letters(n_communities: int) -> list[str]:
    """Return A, B, ..., Z, AA, AB, ... for the labels 0, 1, ..."""
    letters = []
    for label in range(n_communities):
        name, rest = "", label + 1
        while rest:
            rest, digit = divmod(rest - 1, len(ascii_uppercase))
            name = ascii_uppercase[digit] + name
        letters.append(name)
    return letters


def overlaps(labels: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the number of nodes that each community of `labels` shares with each of `other`."""
    rows, columns = labels.max() + 1, other.max() + 1
    return np.bincount(labels * columns + other, minlength=rows * columns).reshape(rows, columns)


def adjusted_rand(labels: np.ndarray, other: np.ndarray) -> float:
    """Return scikit-learn's `adjusted_rand_score`, without its slow checks."""
    common = overlaps(labels, other)
    both, first, second, pairs = (
        float(np.sum(counts * (counts - 1)))
        for counts in (common, common.sum(axis=1), common.sum(axis=0), common.sum())
    )
    expected, most = first * second / pairs, (first + second) / 2
    return 1.0 if both == most else (both - expected) / (most - expected)


def align(labels: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Renumber `labels`, one to one, so that most nodes keep their `reference` label."""
    return linear_sum_assignment(overlaps(labels, reference), maximize=True)[1][labels]


def coassignment(partitions: np.ndarray) -> np.ndarray:
    """Return the share of the (partitions, nodes) in which each two nodes are together."""
    together = np.zeros((partitions.shape[1],) * 2)
    for label in range(partitions.max() + 1):
        members = (partitions == label).astype(np.float32)
        together += members.T @ members
    return together / len(partitions)
