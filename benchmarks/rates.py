"""How far a large study's dearest steps are from the machine's speed on matrix products.

python -m benchmarks.rates

Each runs on one thread, for 1,000 synthetic people and 400 nodes, in the size of a study's task.
"""

import timeit

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import print_row
from neuroscd.solvers.cell_sums import cell_sums_of_many
from neuroscd.solvers.networks import Networks

N_PEOPLE, N_NODES, N_COMMUNITIES, N_SEARCHES = 1000, 400, 14, 25


def main():
    rng, n_edges = np.random.default_rng(0), N_NODES * (N_NODES - 1) // 2
    edges = rng.random((N_PEOPLE, n_edges), np.float32)
    networks = Networks(edges, np.arange(N_PEOPLE), np.arange(n_edges), N_NODES)
    partitions = rng.integers(N_COMMUNITIES, size=(N_SEARCHES, N_NODES))
    loadings = rng.random((2 * N_SEARCHES, N_PEOPLE), np.float32)
    matrix = np.corrcoef(rng.normal(size=(N_NODES, 200)))
    # Each step, and its additions and multiplications. The eigenvectors' are the textbook's count.
    steps = {
        "The Gram matrix": (lambda: edges @ edges.T, N_PEOPLE * edges.size),
        "The inputs of 25 searches": (lambda: loadings @ edges, 2 * len(loadings) * edges.size),
        "The cell sums of 25 partitions": (
            lambda: cell_sums_of_many(networks, partitions),
            N_SEARCHES * edges.size,
        ),
        "One person's eigenvectors, in doubles": (lambda: np.linalg.eigh(matrix), 4 * N_NODES**3),
    }
    print_row("Step", "Milliseconds", "GFLOP/s", "Of the Gram matrix's rate", header=True)
    best = None
    with threadpool_limits(1):
        for name, (step, operations) in steps.items():
            seconds = min(timeit.repeat(step, number=1, repeat=5))
            rate = operations / seconds / 1e9
            best = best or rate
            print_row(name, f"{1e3 * seconds:.0f}", f"{rate:.0f}", f"{rate / best:.0%}")


if __name__ == "__main__":
    main()
