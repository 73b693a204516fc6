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
    labels: ADMM's start and the sampler's anchor.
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
class Found:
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
    """

    find: Callable[[Problem, Search, int], Found]
    description: str
    fast: bool = False
    penalised: bool = False
    supervised: bool = True
