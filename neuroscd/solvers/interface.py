"""What every solver is given, and what it returns. `search.SOLVERS` lists them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from neuroscd.solvers.fixed import Penalty
from neuroscd.solvers.problem import Problem


@dataclass(frozen=True)
class Search:
    """Everything that decides a partition, but for the data and the seed.

    The solver "fixed" returns `init` as it is. Otherwise `init` is "spectral", "unsupervised" or
    labels: ADMM's start and the sampler's anchor. Only the consensus search reads `n_starts`.
    """

    solver: str
    n_communities: int
    init: str | tuple[int, ...]
    standardize: bool
    min_size: int
    penalty: Penalty
    rhos: tuple[float, ...]
    n_steps: int
    anchor_strength: float
    n_chains: int
    n_sweeps: int
    balance: float
    n_starts: int


@dataclass(frozen=True)
class Posterior:
    """The consensus of the sampler's draws.

    `probability` is each node's of lying in its community. `disputed` is the share of nodes for
    which that differs by more than a half between chains.
    """

    labels: np.ndarray
    probability: np.ndarray
    disputed: float


@dataclass(frozen=True)
class SearchResult:
    """A partition, with the rho whose path met it (ADMM) or its posterior (the sampler)."""

    labels: np.ndarray
    rho: float | None = None
    posterior: Posterior | None = None


@dataclass(frozen=True)
class Solver:
    """A way to find a partition.

    `description` completes "communities from ..." in a methods section. A `fast` solver can be
    repeated under hundreds of permutations. Only a `penalised` one sees the objective's penalties,
    and only a `supervised` one the target.

    A solver with a `default_balance` weighs the target against the mean network. It sees the data
    only through the edges' (classes, edges) covariance with the target and their mean, and
    `from_moments` finds its labels from those two, the number of nodes, the search and the seed.
    """

    find: Callable[[Problem, Search, int], SearchResult]
    description: str
    fast: bool = False
    penalised: bool = False
    supervised: bool = True
    default_balance: float | None = None
    from_moments: Callable[[np.ndarray, np.ndarray, int, Search, int], np.ndarray] | None = None
