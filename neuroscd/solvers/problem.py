"""Training data, with what all searches on it share."""

from functools import cached_property

import numpy as np

from neuroscd.solvers.edges import Edges, centred_edges
from neuroscd.solvers.fixed import BlockFit, CellModel, Penalty
from neuroscd.solvers.losses import Response, Squared
from neuroscd.solvers.networks import Networks

# Enough to rank partitions.
_SEARCH_TOLERANCE = 1e-4


class Problem:
    """Networks and their response."""

    def __init__(self, networks: Networks, response: Response) -> None:
        self.networks, self.response = networks, response
        self._parent: tuple[Problem, np.ndarray] | None = None
        self._fits: dict[tuple[bytes, Penalty], BlockFit] = {}
        self.starts: dict[tuple[object, ...], np.ndarray] = {}

    def subset(self, rows: np.ndarray) -> "Problem":
        """Return some subjects, whose edges and Gram matrix are cut from this problem's."""
        part = Problem(self.networks.subset(rows), self.response.subset(rows))
        part._parent = self, rows
        return part

    @cached_property
    def edges(self) -> Edges:
        """The centred edges."""
        if self._parent is None:
            return centred_edges(self.networks)
        parent, rows = self._parent
        return parent.edges.subset(rows)

    @cached_property
    def variances(self) -> np.ndarray:
        """Each edge's variance."""
        return self.edges.variances(self.response.weights)

    @property
    def edge_variance(self) -> float:
        """The mean variance of an edge, or 1 if none varies."""
        return float(self.variances.mean()) or 1.0

    @property
    def ridge_unit(self) -> float:
        """The scale of useful ridges: the entries' summed variance times the loss's curvature."""
        curvature = 1.0 if isinstance(self.response.loss, Squared) else 0.25
        return 2 * len(self.networks.columns) * self.edge_variance * curvature

    @cached_property
    def lasso_unit(self) -> float:
        """The smallest lasso at which every coefficient is zero, whatever the partition."""
        return float(np.abs(self.edges.combine(self.response.null_residual())).max()) or 1.0

    def rough_fit(self, labels: np.ndarray, penalty: Penalty) -> BlockFit:
        """Return a fit on the centred edges. No partition is fitted twice."""
        key = labels.tobytes(), penalty
        if key not in self._fits:
            model = CellModel(self.edges.cell_sums(labels), labels, self.response)
            self._fits[key] = model.fit(penalty, tolerance=_SEARCH_TOLERANCE)
        return self._fits[key]

    def cell_model(self, labels: np.ndarray) -> CellModel:
        """Return the model of a partition at full precision, on the networks as they are."""
        return CellModel(self.networks.cell_sums(labels), labels, self.response)
