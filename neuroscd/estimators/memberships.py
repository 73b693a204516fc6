"""How nodes belong to a model's communities: each to one, or each partly to several."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroscd.checks.arguments import check_choice
from neuroscd.errors import InputError
from neuroscd.solvers import graded
from neuroscd.solvers.balanced import problem_moments
from neuroscd.solvers.fixed import CellModel
from neuroscd.solvers.interface import Search
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import cell_of_edges
from neuroscd.solvers.problem import Problem


def is_graded(memberships: Any) -> bool:
    """Check an estimator's `memberships`, and tell whether they are graded."""
    return check_choice("memberships", memberships, ("hard", "graded")) == "graded"


def refuse_lasso(lasso: float) -> None:
    """Refuse a lasso beside graded memberships, whose overlapping cells it cannot set to zero."""
    if lasso:
        raise InputError(
            f"lasso is {lasso:g}, but graded memberships take only a ridge. Leave the lasso out, "
            "or use memberships='hard'."
        )


@dataclass(frozen=True)
class Cells:
    """The cells of a partition, or of the `graded` memberships that started from it."""

    labels: np.ndarray
    graded: np.ndarray | None = None

    @classmethod
    def of(cls, problem: Problem, search: Search, labels: np.ndarray, memberships: Any) -> "Cells":
        """Return the cells that an estimator's `memberships` make of the partition it found."""
        if not is_graded(memberships):
            return cls(labels)
        balance = 0.0 if search.solver == "unsupervised" else graded.BALANCE
        return cls(labels, graded.find_memberships(*problem_moments(problem), labels, balance))

    def sums(self, networks: Networks) -> np.ndarray:
        """Return (cells, subjects) sums over ordered pairs of nodes."""
        if self.graded is None:
            return networks.cell_sums(self.labels)
        return graded.cell_sums(networks, self.graded)

    def model(self, problem: Problem) -> CellModel:
        """Return the model of these cells at full precision, on the networks as they are."""
        if self.graded is None:
            return problem.cell_model(self.labels)
        sums = self.sums(problem.networks)
        return graded.GradedModel(sums, self.graded, self.labels, problem.response)

    def on_edges(self, coef: np.ndarray) -> np.ndarray:
        """Return (classes, edges) coefficients, from (classes, cells)."""
        if self.graded is None:
            return coef[:, cell_of_edges(self.labels)]
        return graded.edge_coefficients(coef, self.graded)
