"""From files to a cohort: connectomes, participants and atlas, checked once."""

from neuroscd.cohort.atlas import Atlas, load_atlas
from neuroscd.cohort.cohort import Cohort
from neuroscd.cohort.load import load_cohort, load_like

__all__ = ["Atlas", "Cohort", "load_atlas", "load_cohort", "load_like"]
