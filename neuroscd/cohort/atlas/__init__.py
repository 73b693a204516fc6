"""Atlases: their nodes, their loading, and finding their nodes in a file."""

from neuroscd.cohort.atlas.atlas import Atlas
from neuroscd.cohort.atlas.loading import load_atlas

__all__ = ["Atlas", "load_atlas"]
