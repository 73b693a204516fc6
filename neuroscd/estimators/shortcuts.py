"""How searches are cheapened in inner folds. The fit on all subjects takes no shortcut."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from neuroscd.solvers.interface import Search

SEARCHES_PER_PATH = 5
# Sweeps of all chains together, times nodes ** 1.5: about 4,000 sweeps of 40 nodes, 230 of 264.
_SWEEP_BUDGET = 1e6
_FEWEST_SWEEPS = 100


def shorten_chains(search: Search, n_nodes: int) -> Search:
    """Return the search with two chains at most, of a length that the network's size affords."""
    affordable = max(int(_SWEEP_BUDGET / n_nodes**1.5 / 2), _FEWEST_SWEEPS)
    return replace(
        search, n_chains=min(search.n_chains, 2), n_sweeps=min(search.n_sweeps, affordable)
    )


def share_searches(searches: list[Search]) -> list[Search]:
    """Replace each search on a long lasso path by the nearest of a few evenly spaced ones."""
    shared = []
    for _, same_ridge in groupby(searches, lambda search: search.penalty.ridge):
        path = list(same_ridge)
        stretches = np.array_split(np.arange(len(path)), min(len(path), SEARCHES_PER_PATH))
        shared += [path[stretch[len(stretch) // 2]] for stretch in stretches for _ in stretch]
    return shared
