"""The communities' letters and names in a study's tables."""

import numpy as np
import pandas as pd

from neuroscd.cohort import Atlas
from neuroscd.communities.names import name_communities
from neuroscd.solvers.partitions import community_letters


def labels_of(nodes: pd.DataFrame) -> np.ndarray:
    """Return the labels, from 0, of a table with a `community` column of letters."""
    return pd.Index(community_letters(26 + len(nodes))).get_indexer(nodes["community"])


def with_names(frames: dict[str, pd.DataFrame], atlas: Atlas) -> dict[str, pd.DataFrame]:
    """Return a study's tables, with the communities' names in new last columns."""
    named = dict(frames)
    for nodes, cells in (("communities", "cells"), ("cell_test_communities", "cell_tests")):
        if nodes not in frames:
            continue
        names = name_communities(labels_of(frames[nodes]), atlas)
        by_letter = dict(zip(names.letters, names.full, strict=True))
        named[nodes] = frames[nodes].assign(
            community_name=frames[nodes]["community"].map(by_letter)
        )
        named[cells] = frames[cells].assign(
            community_name_1=frames[cells]["community_1"].map(by_letter),
            community_name_2=frames[cells]["community_2"].map(by_letter),
        )
    return named
