"""The centred edges-by-subjects matrix X, in the forms that the searches need.

Searches only have to rank partitions, so they work in float32, which halves the memory traffic
that bounds them. The fit that is returned is made from `Networks`, in float64.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg.blas import ssyrk

from neuroscd.runtime.compiled import kernel
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import cell_of_edges, cell_pairs, edge_numbers

# Above this many bytes the edges are read in place, not copied.
PACKING_LIMIT = 2**28
_BLOCK_ENTRIES = 2**23


def soft_threshold(values: np.ndarray, threshold: float) -> np.ndarray:
    """Shrink values toward zero by `threshold`."""
    return values - np.clip(values, -threshold, threshold)


class Edges(ABC):
    """Edges that have mean zero over the subjects."""

    n_nodes: int
    n_edges: int
    n_subjects: int

    @abstractmethod
    def combine(self, loadings: np.ndarray) -> np.ndarray:
        """Return the (classes, edges) sums of networks with (classes, subjects) loadings."""

    @abstractmethod
    def project(self, coef: np.ndarray) -> np.ndarray:
        """Return the (classes, subjects) sums over edges with (classes, edges) coefficients."""

    @abstractmethod
    def take(self, edges: np.ndarray | slice) -> np.ndarray:
        """Return some edges as an (edges, subjects) float32 array."""

    @abstractmethod
    def cell_sums(self, labels: np.ndarray) -> np.ndarray:
        """Return (cells, subjects) sums over ordered pairs of nodes."""

    @abstractmethod
    def subset(self, rows: np.ndarray) -> "Edges":
        """Return some subjects, centred anew."""

    @abstractmethod
    def by_node(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield nodes, values, and rows: edge (nodes[i], j) is `values[rows[i, j]]`."""

    def round_trip(
        self, chosen: np.ndarray, loadings: np.ndarray, pull: np.ndarray, lasso: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return c = soft(pull + X loadings, lasso) on the chosen edges, and X'c, for one class."""
        coef = np.zeros((1, self.n_edges))
        coef[0, chosen] = soft_threshold(pull + self.combine(loadings[None])[0, chosen], lasso)
        return coef[0, chosen], self.project(coef)[0]

    def blocks(self, n_entries: int | None = None) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield all edges, a few at a time."""
        step = max(1, (n_entries or _BLOCK_ENTRIES) // self.n_subjects)
        for start in range(0, self.n_edges, step):
            part = slice(start, start + step)
            yield part, self.take(part)

    def fits_in_memory(self, n_edges: int) -> bool:
        """Tell whether a copy of so many edges is small."""
        return 4 * n_edges * self.n_subjects <= PACKING_LIMIT

    @cached_property
    def gram(self) -> np.ndarray:
        """The (subjects, subjects) inner products."""
        return self._gram()

    def _gram(self) -> np.ndarray:
        gram = np.zeros((self.n_subjects,) * 2, dtype=np.float32, order="F")
        for _, block in self.blocks():
            gram = ssyrk(1.0, block.T, beta=1.0, c=gram, overwrite_c=True)
        for column in range(self.n_subjects):
            gram[column + 1 :, column] = gram[column, column + 1 :]
        return gram.T

    def variances(self, weights: np.ndarray) -> np.ndarray:
        """Return each edge's variance under weights of sum 1."""
        variances = np.empty(self.n_edges)
        for part, block in self.blocks():
            _weighted_variances(block, weights, variances[part])
        return variances


class PackedEdges(Edges):
    """A contiguous copy, in which each edge's values over the subjects lie together."""

    def __init__(self, values: np.ndarray, n_nodes: int) -> None:
        self.values, self.n_nodes = values, n_nodes
        self.n_edges, self.n_subjects = values.shape
        self._parent: tuple[Edges, np.ndarray] | None = None

    def combine(self, loadings: np.ndarray) -> np.ndarray:
        return (loadings.astype(np.float32) @ self.values.T).astype(float)

    def project(self, coef: np.ndarray) -> np.ndarray:
        return (coef.astype(np.float32) @ self.values).astype(float)

    def take(self, edges: np.ndarray | slice) -> np.ndarray:
        return self.values[edges] if isinstance(edges, slice) else self.values.take(edges, axis=0)

    def cell_sums(self, labels: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(cell_pairs(labels)), self.n_subjects), dtype=np.float32)
        _add_rows(self.values, cell_of_edges(labels), sums)
        return 2 * sums.astype(float)

    def subset(self, rows: np.ndarray) -> "PackedEdges":
        values = np.empty((self.n_edges, len(rows)), dtype=np.float32)
        _centred_columns(self.values, rows, values)
        part = PackedEdges(values, self.n_nodes)
        part._parent = self, rows
        return part

    def by_node(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        yield np.arange(self.n_nodes), self.values, edge_numbers(self.n_nodes)

    def round_trip(
        self, chosen: np.ndarray, loadings: np.ndarray, pull: np.ndarray, lasso: float
    ) -> tuple[np.ndarray, np.ndarray]:
        coef, sums = np.empty(len(chosen)), np.zeros(self.n_subjects, dtype=np.float32)
        _round_trip(
            self.values, chosen, loadings.astype(np.float32), pull, float(lasso), coef, sums
        )
        return coef, sums.astype(float)

    def _gram(self) -> np.ndarray:
        if self._parent is None:
            return super()._gram()
        parent, rows = self._parent
        block = parent.gram[np.ix_(rows, rows)].astype(float)
        block -= block.mean(axis=0)
        return (block - block.mean(axis=1, keepdims=True)).astype(np.float32)


class StreamedEdges(Edges):
    """The caller's array, perhaps memory-mapped, read in place and centred on the way."""

    def __init__(self, networks: Networks) -> None:
        self.networks, self.n_nodes = networks, networks.n_nodes
        self.n_edges, self.n_subjects = len(networks.columns), len(networks)
        self.mean = mean_edges(networks)

    def combine(self, loadings: np.ndarray) -> np.ndarray:
        flat = self.networks.flat
        spread = np.zeros((len(flat), len(loadings)), dtype=flat.dtype)
        np.add.at(spread, self.networks.rows, (loadings - loadings.mean(axis=1, keepdims=True)).T)
        return (spread.T @ flat)[:, self.networks.columns].astype(float)

    def project(self, coef: np.ndarray) -> np.ndarray:
        flat = self.networks.flat
        spread = np.zeros((len(coef), flat.shape[1]), dtype=flat.dtype)
        spread[:, self.networks.columns] = coef
        sums = (spread @ flat.T)[:, self.networks.rows].astype(float)
        return sums - sums.mean(axis=1, keepdims=True)

    def take(self, edges: np.ndarray | slice) -> np.ndarray:
        return _pack(self.networks, edges, self.mean)

    def cell_sums(self, labels: np.ndarray) -> np.ndarray:
        sums = self.networks.cell_sums(labels)
        return sums - sums.mean(axis=1, keepdims=True)

    def subset(self, rows: np.ndarray) -> Edges:
        return centred_edges(self.networks.subset(rows))

    def by_node(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        rows = np.arange(self.n_nodes)[None]
        for node, edges in enumerate(edge_numbers(self.n_nodes)):
            # The diagonal's place is never read, and any edge can fill it.
            yield np.array([node]), self.take(edges % self.n_edges), rows


def is_small(networks: Networks) -> bool:
    """Tell whether a copy of all edges costs little."""
    return 4 * len(networks) * len(networks.columns) <= PACKING_LIMIT


def centred_edges(networks: Networks) -> Edges:
    """Return the edges packed if a copy is small, and streamed otherwise."""
    networks = networks.applied()
    if not is_small(networks):
        return StreamedEdges(networks)
    return PackedEdges(_pack(networks, slice(None), mean_edges(networks)), networks.n_nodes)


def mean_edges(networks: Networks) -> np.ndarray:
    """Return each edge's mean, which is exact for an edge that never varies."""
    first = networks.flat[networks.rows[0], networks.columns].astype(float)
    return first + sum((block - first).sum(axis=0) for _, block in networks.blocks()) / len(
        networks
    )


def _pack(networks: Networks, edges: np.ndarray | slice, mean: np.ndarray) -> np.ndarray:
    columns = np.ascontiguousarray(networks.columns[edges])
    values = np.empty((len(columns), len(networks)), dtype=np.float32)
    _transpose(networks.flat, networks.rows, columns, mean[edges], values)
    return values


@kernel()
def _transpose(
    flat: np.ndarray, rows: np.ndarray, columns: np.ndarray, mean: np.ndarray, out: np.ndarray
) -> None:
    # Sixteen subjects at a time fill one cache line of the output.
    for start in range(0, len(rows), 16):
        for edge in range(len(columns)):
            for subject in range(start, min(start + 16, len(rows))):
                out[edge, subject] = flat[rows[subject], columns[edge]] - mean[edge]


@kernel(fastmath=True)
def _centred_columns(values: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for edge in range(len(values)):
        source, kept = values[edge], out[edge]
        first = source[columns[0]]
        total = np.float32(0)
        for subject in range(len(columns)):
            kept[subject] = source[columns[subject]] - first
            total += kept[subject]
        mean = total / np.float32(len(columns))
        for subject in range(len(columns)):
            kept[subject] -= mean


@kernel(fastmath=True)
def _add_rows(values: np.ndarray, cells: np.ndarray, sums: np.ndarray) -> None:
    for edge in range(len(values)):
        cell = np.uintp(cells[edge])
        for subject in range(np.uintp(values.shape[1])):
            sums[cell, subject] += values[edge, subject]


@kernel(fastmath=True)
def _weighted_variances(values: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for edge in range(len(values)):
        mean = square = 0.0
        for subject in range(len(weights)):
            value = np.float64(values[edge, subject])
            mean += weights[subject] * value
            square += weights[subject] * value * value
        out[edge] = max(square - mean * mean, 0.0)


@kernel(fastmath=True)
def _round_trip(
    values: np.ndarray,
    chosen: np.ndarray,
    loadings: np.ndarray,
    pull: np.ndarray,
    lasso: float,
    coef: np.ndarray,
    sums: np.ndarray,
) -> None:
    # Both products use an edge while it is in the cache, which halves the memory traffic.
    n_subjects = np.uintp(len(loadings))
    for position in range(len(chosen)):
        edge, product = np.uintp(chosen[position]), np.float32(0)
        for subject in range(n_subjects):
            product += values[edge, subject] * loadings[subject]
        total = pull[position] + product
        coef[position] = total - min(max(total, -lasso), lasso)
        if coef[position] != 0:
            factor = np.float32(coef[position])
            for subject in range(n_subjects):
                sums[subject] += factor * values[edge, subject]
