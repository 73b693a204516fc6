"""The paper's simulation, a synthetic Power-264 study, and the COBRE data."""

from neuroscd.datasets.simulation import Simulation, make_simulation

__all__ = ["Simulation", "make_simulation"]
