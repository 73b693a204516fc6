"""A sample of networks as the caller holds it, read in place and at full precision."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from neuroscd.runtime.compiled import kernel
from neuroscd.solvers.partitions import cell_of_edges, cell_pairs, edge_ends

_BLOCK_ENTRIES = 2**20


class Transformed(NamedTuple):
    """The name of an edge transform, and what it took the values to be, if that matters to it."""

    name: str
    scale: str | None


class Shift(NamedTuple):
    """What is added to the edges, as (subjects, terms) values times (terms, edges) slopes."""

    values: np.ndarray
    slopes: np.ndarray


@dataclass(frozen=True)
class Networks:
    """The `rows` of a (subjects, anything) float array whose `columns` are the edges.

    `transformed` marks edges that no model is to transform again. Networks that are changes have
    no structure of their own; `level`, of the same subjects, then holds the networks that changed.
    A `shift` is yet to be added to the edges. The methods here do so; call `applied` before
    reading `flat` itself.
    """

    flat: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    n_nodes: int
    transformed: Transformed | None = None
    level: "Networks | None" = None
    shift: Shift | None = None

    @classmethod
    def of_matrices(cls, matrices: np.ndarray) -> "Networks":
        """Wrap symmetric (subjects, nodes, nodes) matrices."""
        n_subjects, n_nodes, _ = matrices.shape
        first, second = edge_ends(n_nodes)
        if abs(matrices.strides[1]) < abs(matrices.strides[2]):
            # Column-major matrices (MATLAB, R) flatten without a copy once transposed.
            matrices, first, second = matrices.transpose(0, 2, 1), second, first
        flat = matrices.reshape(n_subjects, -1)
        return cls(flat, np.arange(n_subjects), first * n_nodes + second, n_nodes)

    @classmethod
    def of_vectors(cls, vectors: np.ndarray, n_nodes: int, diagonal: bool) -> "Networks":
        """Wrap nilearn's vectors: the lower triangle row by row, with or without the diagonal."""
        first, second = edge_ends(n_nodes)
        columns = second * (second + (1 if diagonal else -1)) // 2 + first
        return cls(vectors, np.arange(len(vectors)), columns, n_nodes)

    def with_edges(self, edges: np.ndarray) -> "Networks":
        """Return networks of the same kind that have these (subjects, edges) values."""
        rows, columns = map(np.arange, edges.shape)
        return replace(self, flat=edges, rows=rows, columns=columns, shift=None)

    def applied(self) -> "Networks":
        """Return the networks with any shift added, which takes a copy."""
        if self.shift is None:
            return self
        edges = np.empty((len(self), len(self.columns)), dtype=self.flat.dtype)
        for part, block in self.blocks():
            edges[part] = block
        return self.with_edges(edges)

    def __len__(self) -> int:
        return len(self.rows)

    def subset(self, rows: np.ndarray) -> "Networks":
        """Return some of the subjects, without a copy."""
        level = None if self.level is None else self.level.subset(rows)
        shift = self.shift and Shift(self.shift.values[rows], self.shift.slopes)
        return replace(self, rows=self.rows[rows], level=level, shift=shift)

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a few subjects at a time: their positions, and a copy of their edges in float64."""
        step = max(1, _BLOCK_ENTRIES // self.flat.shape[1])
        for start in range(0, len(self), step):
            part = slice(start, start + step)
            edges = np.empty((len(self.rows[part]), len(self.columns)))
            _gather(self.flat, self.rows[part], self.columns, edges)
            if self.shift is not None:
                edges += self.shift.values[part] @ self.shift.slopes
            yield part, edges

    def inner(self, coef: np.ndarray) -> np.ndarray:
        """Return (classes, subjects) inner products with (classes, edges) coefficients."""
        return 2 * np.hstack([coef @ block.T for _, block in self.blocks()])

    def cell_sums(self, labels: np.ndarray) -> np.ndarray:
        """Return (cells, subjects) sums over ordered pairs of nodes, so each edge counts twice."""
        sums = np.zeros((len(self), len(cell_pairs(labels))))
        _add_to_cells(self.flat, self.rows, self.columns, cell_of_edges(labels), sums)
        if self.shift is not None:
            of_slopes = self.with_edges(self.shift.slopes).cell_sums(labels)
            return 2 * sums.T + of_slopes @ self.shift.values.T
        return 2 * sums.T

    def cell_means(self, labels: np.ndarray) -> np.ndarray:
        """Return (subjects, cells) mean edge weights, 0 for a cell without edges."""
        return self.cell_sums(labels).T / np.maximum(cell_pairs(labels), 1)


@kernel()
def _gather(flat: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for subject in range(len(rows)):
        values, edges = flat[rows[subject]], out[subject]
        for edge in range(len(columns)):
            edges[edge] = values[np.uintp(columns[edge])]


@kernel()
def _add_to_cells(
    flat: np.ndarray, rows: np.ndarray, columns: np.ndarray, cells: np.ndarray, sums: np.ndarray
) -> None:
    for subject in range(len(rows)):
        values, totals = flat[rows[subject]], sums[subject]
        for edge in range(len(columns)):
            totals[cells[edge]] += values[columns[edge]]
