"""Checks on a whole cohort: dead regions, duplicates, and the order of Power's regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort.atlas import Atlas
from neuroscd.cohort.columns import suspicious_codes
from neuroscd.cohort.options import Options
from neuroscd.cohort.participants import motion_column
from neuroscd.cohort.record import Record
from neuroscd.errors import InputError
from neuroscd.files.messages import count, listing, option

# Real cohorts give about 0.3 in the right order, and up to 0.02 in other orders sorted by system.
_LEAST_STRUCTURE = 0.07


def apply_dead_rule(
    dead: np.ndarray,
    wanted: np.ndarray,
    labels: Sequence[str],
    atlas: Atlas,
    options: Options,
    record: Record,
) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the subjects and the nodes to keep. `dead` is subjects x nodes."""
    dead = dead & wanted
    subjects, nodes = np.ones(len(dead), dtype=bool), wanted.copy()
    if not dead.any():
        return subjects, nodes
    n = int(wanted.sum())
    if options.dead == "keep":
        affected = listing(np.array(labels)[dead.any(axis=1)])
        record.warn(f"Dead regions were kept as zeros, as asked, in {affected}.")
        return subjects, nodes
    if options.dead == "subjects":
        rule = "a subject with any dead region was left out"
        subjects = ~dead.any(axis=1)
    elif options.dead == "nodes":
        rule = "a node that is dead in anyone was left out"
    else:
        rule = (
            f"a subject with more than {options.max_dead_share * 100:g}% of them was left out, "
            "and then the nodes still dead in anyone"
        )
        # What the whole study missed is no single subject's fault.
        missed = dead.all(axis=0)
        if 2 * missed.sum() > n:
            raise InputError(
                f"{missed.sum()} of {n} regions have no signal in {listing(labels, 3)}. They lie "
                "outside the field of view or the brain, or the data are not in the atlas's space. "
                f"{option('dead', 'nodes')} goes on with the rest."
            )
        subjects = dead[:, ~missed].sum(axis=1) <= options.max_dead_share * n
    record.note(f"Dead regions (constant, missing or out of view): {rule}.")
    for row in np.flatnonzero(~subjects).tolist():
        which = listing(atlas.numbers[dead[row]], 12)
        record.exclude(
            "subject", labels[row], f"{dead[row].sum()} of {n} regions are dead: {which}"
        )
    if not subjects.any():
        raise InputError(
            f"{record.nothing_left()} See {option('dead')} and {option('max_dead_share')}."
        )
    for node in np.flatnonzero(dead[subjects].any(axis=0)):
        who = [labels[row] for row in np.flatnonzero(dead[:, node] & subjects).tolist()]
        named = "" if (name := atlas.names[node]) == str(atlas.numbers[node]) else f"{name} is "
        reason = f"{named}dead in {count(len(who), 'subject')}: {listing(who, 5)}"
        record.exclude("node", atlas.numbers[node], reason)
        nodes[node] = False
    if nodes.sum() < 3:
        raise InputError(
            f"Only {nodes.sum()} of {n} regions have a signal in every subject. "
            f"Leave out the worst subjects with {option('dead', 'both')}."
        )
    if nodes.sum() < 0.8 * n or (~subjects).sum() > max(2, 0.2 * len(dead)):
        record.warn(
            f"Dead regions cost {(~subjects).sum()} of {len(dead)} subjects and {n - nodes.sum()} "
            f"of {n} nodes. If a node may truly have no edge, give {option('dead', 'keep')}."
        )
    return subjects, nodes


def check_power_order(mean: np.ndarray, atlas: Atlas, record: Record) -> None:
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
        record.warn(
            "The data show no Power system structure in the assumed order of the regions. Other "
            f"orders are in circulation: check yours, and give its table as {option('atlas')}."
        )


def table_quality(participants: pd.DataFrame, record: Record) -> dict[str, Any]:
    """Return the column of motion and the likely codes for missing, and warn of those."""
    codes = suspicious_codes(participants)
    if codes:
        values = sorted({code for found in codes.values() for code in found})
        record.warn(
            f"{listing(values)} may mean missing in {listing(map(repr, codes), 6)}, and was kept "
            f"as a number. If it does, name it in {option('missing_values')}."
        )
    numeric = [name for name, column in participants.items() if column.dtype.kind in "iuf"]
    return {"motion_column": motion_column(numeric), "suspicious_codes": codes}
