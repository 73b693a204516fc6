"""The paper's simulation, a synthetic Power-264 study, and the COBRE data."""

from neuroscd.datasets.cobre import fetch_cobre
from neuroscd.datasets.cobre_images import CobreImages
from neuroscd.datasets.scans import SyntheticScans, write_scans
from neuroscd.datasets.simulation import Simulation, make_simulation
from neuroscd.datasets.synthetic import SyntheticCohort, make_cohort

__all__ = [
    "CobreImages",
    "Simulation",
    "SyntheticCohort",
    "SyntheticScans",
    "fetch_cobre",
    "make_cohort",
    "make_simulation",
    "write_scans",
]
