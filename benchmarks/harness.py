"""What the benchmarks share: the real cohorts, the unit of time, and the printing of tables."""

import os
import sys
import timeit
import warnings
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from neuroscd import load_cohort


def cohort_folder(name):
    folder = os.environ.get("NEUROSCD_TEST_DATA")
    if not folder:
        sys.exit(
            "This benchmark needs real cohorts: set NEUROSCD_TEST_DATA (docs/architecture.md)."
        )
    return Path(folder) / "data" / name


def real_cohort(name):
    with warnings.catch_warnings(action="ignore"):
        return load_cohort(cohort_folder(name), verbose=False)


def time_unit(connectomes, y):
    """Return the seconds of one logistic regression on all edges: one thread, best of three."""
    edges = np.ascontiguousarray(
        connectomes[:, *np.triu_indices(connectomes.shape[1], 1)], dtype=float
    )
    with threadpool_limits(1):
        return min(
            timeit.repeat(
                lambda: LogisticRegression(max_iter=1000).fit(edges, y), number=1, repeat=3
            )
        )


def print_row(*cells, header=False):
    """Print a row of a Markdown table."""
    texts = (f"{c:z.3f}".replace("nan", "") if isinstance(c, float) else str(c) for c in cells)
    print("\n" * header + f"| {' | '.join(texts)} |", flush=True)
    if header:
        print("| --- " * len(cells) + "|")


def run_parts(*parts):
    """Run the parts that the command line names, or all."""
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        by_name[name]()
