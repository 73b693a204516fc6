"""The cell sums of many partitions, in one pass over the networks."""

import numpy as np

from neuroscd.runtime.compiled import kernel
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import cell_numbers

# Subjects are summed side by side, in multiples of what one turn of a vectorised loop takes.
_STEP, _WIDEST = 32, 128


def cell_sums_of_many(networks: Networks, partitions: np.ndarray) -> np.ndarray:
    """Return `Networks.cell_sums` of (partitions, nodes) labels, as (partitions, cells, subjects).

    Reading the networks from memory costs more than adding them up, so each piece that has been
    read serves all partitions. Each node's few edges to a community are summed in their own type.
    """
    networks, cells = networks.applied(), cell_numbers(int(partitions.max()) + 1)
    sums = np.empty((len(partitions), cells.max() + 1, len(networks)))
    labels = np.ascontiguousarray(partitions, dtype=np.uintp)
    width = min(-(-len(networks) // _STEP) * _STEP, _WIDEST)
    _sum_cells(networks.flat, networks.rows, networks.columns, labels, cells, width, sums)
    return sums


@kernel(fastmath=True)
def _sum_cells(
    flat: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    partitions: np.ndarray,
    cells: np.ndarray,
    width: int,
    sums: np.ndarray,
) -> None:
    n_partitions, n_nodes = partitions.shape
    edges = np.zeros((n_nodes, width), dtype=flat.dtype)
    to_community = np.zeros((len(cells), width), dtype=flat.dtype)
    totals = np.empty((n_partitions, sums.shape[1], width))
    for start in range(0, len(rows), width):
        n_subjects, first_edge = min(width, len(rows) - start), 0
        totals[:] = 0
        for node in range(n_nodes - 1):
            n_later = n_nodes - node - 1
            own_columns = columns[first_edge : first_edge + n_later]
            first_edge += n_later
            # Sixteen subjects at a time fill one cache line of `edges`.
            for first in range(0, n_subjects, 16):
                own_rows = rows[start + first : start + min(first + 16, n_subjects)]
                for other in range(n_later):
                    column, line = np.uintp(own_columns[other]), edges[other, first:]
                    for subject in range(len(own_rows)):
                        line[subject] = flat[np.uintp(own_rows[subject]), column]
            for partition in range(n_partitions):
                labels = partitions[partition, node + 1 :]
                for other in range(n_later):
                    community = labels[other]
                    for subject in range(np.uintp(width)):
                        to_community[community, subject] += edges[other, subject]
                for community in range(len(cells)):
                    cell = np.uintp(cells[partitions[partition, node], community])
                    for subject in range(np.uintp(width)):
                        totals[partition, cell, subject] += to_community[community, subject]
                        to_community[community, subject] = 0
        sums[:, :, start : start + n_subjects] = 2 * totals[:, :, :n_subjects]
