"""The table of solvers. A new one is a module with a `find` function, and a line here."""

import numpy as np

from neuroscd.solvers import admm, balanced, sampler, spectral
from neuroscd.solvers.interface import Found, Search, Solver
from neuroscd.solvers.problem import Problem


def _given(problem: Problem, search: Search, seed: int) -> Found:
    return Found(np.array(search.init))


# From the simplest to the most flexible, the order in which cross-validation prefers them.
SOLVERS = {
    "fixed": Solver(_given, "a partition given in advance", fast=True, supervised=False),
    "unsupervised": Solver(
        spectral.find_unsupervised, "unsupervised spectral clustering", fast=True, supervised=False
    ),
    "spectral": Solver(
        spectral.find, "spectral clustering of the edges' covariance with the target", fast=True
    ),
    "balanced": Solver(balanced.find, "the balanced search", fast=True),
    "admm": Solver(admm.find, "ADMM", penalised=True),
    "sampler": Solver(sampler.find, "anchored Markov chain sampling"),
}


def solver_names() -> tuple[str, ...]:
    """Return the solvers that can be asked for by name; "fixed" is what a partition implies."""
    return tuple(name for name in SOLVERS if name != "fixed")


def find_partition(problem: Problem, search: Search, seed: int) -> Found:
    """Run the search."""
    return SOLVERS[search.solver].find(problem, search, seed)
