"""From files to a cohort: connectomes, participants and atlas, checked once."""

from neuroscd.cohort.atlas import Atlas
from neuroscd.cohort.atlas_loading import load_atlas
from neuroscd.cohort.cohort import Cohort
from neuroscd.cohort.loading import load_cohort, load_like

__all__ = ["Atlas", "Cohort", "load_atlas", "load_cohort", "load_like"]
