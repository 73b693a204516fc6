"""Checks on a whole cohort: duplicates, the order of Power's regions, and codes for missing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from neuroscd.cohort.atlas import Atlas
from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.columns import suspicious_codes
from neuroscd.cohort.participants.table import motion_column
from neuroscd.cohort.records import Quality
from neuroscd.files.messages import listing, option

# Real cohorts give about 0.3 in the right order, and up to 0.02 in other orders sorted by system.
_LEAST_STRUCTURE = 0.07


def duplicate_groups(connectomes: np.ndarray) -> list[list[int]]:
    """Return the rows that are equal up to rounding, without comparing every pair."""
    from scipy.spatial import KDTree

    # Random projections differ about as much as the matrices do.
    left, right = np.random.default_rng(0).normal(size=(2, connectomes.shape[1], 8))
    right = right.astype(np.promote_types(connectomes.dtype, np.float32))
    prints, norms = np.empty((len(connectomes), 8)), np.empty(len(connectomes))
    for row, matrix in enumerate(connectomes):
        prints[row], norms[row] = (left * (matrix @ right)).sum(axis=0), np.linalg.norm(matrix)
    tree, groups = KDTree(prints), []
    seen: set[int] = set()
    for row, norm in enumerate(norms):
        if row in seen:
            continue
        near = tree.query_ball_point(prints[row], 1e-2 * norm, p=np.inf)
        same = [
            other
            for other in sorted(set(near) - seen - {row})
            if np.linalg.norm(connectomes[row] - connectomes[other]) <= 1e-3 * norm
        ]
        seen.update([row, *same])
        groups += [[row, *same]] if same else []
    return groups


def check_power_order(mean: np.ndarray, atlas: Atlas, journal: Journal) -> None:
    """Warn if connectivity is no stronger within Power's systems than between them.

    Most orders in circulation keep systems together, so nodes that are close in the list are
    alike in all of them. Only pairs equally far apart in the list are compared.
    """
    assert atlas.systems is not None
    centred = mean - mean.mean(axis=0) - mean.mean(axis=1)[:, None]
    known = np.flatnonzero(atlas.systems != "Uncertain")
    if len(known) < 100:
        return
    rows, columns = (known[side] for side in np.triu_indices(len(known), 1))
    gaps = np.abs(atlas.numbers[columns] - atlas.numbers[rows])
    pairs = np.maximum(np.bincount(gaps), 1)
    strength, together = (
        values - (np.bincount(gaps, values) / pairs)[gaps]
        for values in (
            centred[rows, columns],
            1.0 * (atlas.systems[rows] == atlas.systems[columns]),
        )
    )
    scale = np.linalg.norm(strength) * np.linalg.norm(together)
    if strength @ together <= _LEAST_STRUCTURE * scale:
        journal.warn(
            "The data show no Power system structure in the assumed order of the regions. Other "
            f"orders are in circulation: check yours, and give its table as {option('atlas')}."
        )


def with_table(quality: Quality, participants: pd.DataFrame, journal: Journal) -> Quality:
    """Add the column of motion and the likely codes for missing, and warn of those."""
    codes = suspicious_codes(participants)
    if codes:
        values = sorted({code for found in codes.values() for code in found})
        journal.warn(
            f"{listing(values)} may mean missing in {listing(map(repr, codes), 6)}, and was kept "
            f"as a number. If it does, name it in {option('missing_values')}."
        )
    numeric = [name for name, column in participants.items() if column.dtype.kind in "iuf"]
    return replace(quality, motion_column=motion_column(numeric), suspicious_codes=codes)
