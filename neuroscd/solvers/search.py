"""From a description of a search to the partition that it finds."""

from dataclasses import dataclass

import numpy as np

from neuroscd.solvers.admm import admm_path
from neuroscd.solvers.fixed import Penalty
from neuroscd.solvers.partitions import canonical
from neuroscd.solvers.problem import Problem
from neuroscd.solvers.sampler import Posterior, label_anchor, sample_partition, spectral_anchor
from neuroscd.solvers.spectral import (
    cluster_nodes,
    cluster_squared,
    covariance_with_response,
    squared_adjacency,
)

# From the simplest to the most flexible.
SOLVERS = ("unsupervised", "spectral", "admm", "sampler")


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


@dataclass(frozen=True)
class Found:
    """A partition, with the rho whose path met it (ADMM) or its posterior (the sampler)."""

    labels: np.ndarray
    rho: float | None = None
    posterior: Posterior | None = None


def default_rhos(problem: Problem, penalty: Penalty) -> tuple[float, ...]:
    """Return step sizes that follow the edges' variance, or the ridge where that is stronger."""
    by_variance = problem.edge_variance * np.array([0.1, 0.3, 1, 3, 30])
    by_ridge = penalty.ridge * np.array([1, 2, 3, 10, 100])
    return tuple(np.maximum(by_variance, by_ridge).tolist())


def find_partition(problem: Problem, search: Search, seed: int) -> Found:
    """Run the search."""
    if search.solver == "fixed":
        return Found(np.array(search.init))
    if search.solver == "admm":
        return _best_of_paths(problem, search, seed)
    if search.solver == "sampler":
        return _sample(problem, search, seed)
    return Found(_start(problem, search, search.solver, seed))


def _start(problem: Problem, search: Search, init: str | tuple[int, ...], seed: int) -> np.ndarray:
    if not isinstance(init, str):
        return canonical(np.array(init))
    key = init, search.n_communities, search.standardize, search.min_size, seed
    if key not in problem.starts:
        clustering = search.n_communities, search.min_size, np.random.default_rng([seed, 0])
        if init == "unsupervised":
            squared = squared_adjacency(problem.networks, problem.response.weights)
            problem.starts[key] = cluster_squared(squared, *clustering)
        else:
            matrices = covariance_with_response(problem.edges, problem.response, search.standardize)
            problem.starts[key] = cluster_nodes(matrices, *clustering)
    return problem.starts[key]


def _best_of_paths(problem: Problem, search: Search, seed: int) -> Found:
    """Return the partition of lowest objective on any path, their common start included."""
    start = best = problem.rough_fit(_start(problem, search, search.init, seed), search.penalty)
    best_rho = None
    for rho in search.rhos or default_rhos(problem, search.penalty):
        # Each path has its own stream, so it is the same whichever others are run.
        rng = np.random.default_rng([seed, 1])
        for labels in admm_path(
            problem.edges,
            problem.response,
            start,
            search.penalty,
            rho,
            search.n_steps,
            search.min_size,
            rng,
        ):
            fit = problem.rough_fit(labels, search.penalty)
            if fit.objective < best.objective:
                best, best_rho = fit, rho
    return Found(best.labels, best_rho)


def _sample(problem: Problem, search: Search, seed: int) -> Found:
    edges, response, rng = problem.edges, problem.response, np.random.default_rng([seed, 2])
    if search.init == "spectral":
        anchor = spectral_anchor(
            edges, response, search.n_communities, search.min_size, search.standardize, rng
        )
    else:
        anchor = label_anchor(_start(problem, search, search.init, seed))
    posterior = sample_partition(
        edges,
        response,
        anchor,
        search.anchor_strength,
        search.n_chains,
        search.n_sweeps,
        search.min_size,
        rng,
    )
    return Found(posterior.labels, posterior=posterior)
