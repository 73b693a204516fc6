"""Whom and what to leave out where regions have no signal."""

from collections.abc import Sequence

import numpy as np

from neuroscd.cohort.atlas import Atlas
from neuroscd.cohort.journal import COSTLY, Journal
from neuroscd.errors import InputError
from neuroscd.files.messages import count, listing, option
from neuroscd.options.loading import Options

_ISOLATED = f"If a node may truly have no edge, {option('dead', 'keep')} keeps its zeros."


def apply_dead_rule(
    dead: np.ndarray,
    wanted: np.ndarray,
    labels: Sequence[str],
    atlas: Atlas,
    options: Options,
    given_matrices: bool,
    journal: Journal,
) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the subjects and the nodes to keep. `dead` is subjects x nodes.

    Only in matrices that were given as such can a dead region be a node without edges.
    """
    dead = dead & wanted
    subjects, nodes = np.ones(len(dead), dtype=bool), wanted.copy()
    if not dead.any():
        return subjects, nodes
    n = int(wanted.sum())
    if options.dead == "keep":
        affected = listing(np.array(labels)[dead.any(axis=1)])
        journal.warn(f"Dead regions were kept as zeros, as asked, in {affected}.")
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
                f"{missed.sum()} of {n} regions have no signal, or no edge, in "
                f"{listing(labels, 3)}. In a sparse network, {option('dead', 'keep')} keeps such "
                "nodes. Otherwise they lie outside the field of view or the brain, or the data are "
                f"not in the atlas's space; {option('dead', 'nodes')} goes on with the rest."
            )
        subjects = dead[:, ~missed].sum(axis=1) <= options.max_dead_share * n
    journal.note(f"Dead regions (constant, missing or out of view): {rule}.")
    for row in np.flatnonzero(~subjects).tolist():
        which = listing(atlas.numbers[dead[row]], 12)
        journal.exclude(
            "subject", labels[row], f"{dead[row].sum()} of {n} regions are dead: {which}"
        )
    if not subjects.any():
        raise InputError(
            f"{journal.nothing_left()} See {option('dead')} and {option('max_dead_share')}."
        )
    for node in np.flatnonzero(dead[subjects].any(axis=0)):
        who = [labels[row] for row in np.flatnonzero(dead[:, node] & subjects).tolist()]
        named = "" if (name := atlas.names[node]) == str(atlas.numbers[node]) else f"{name} is "
        reason = f"{named}dead in {count(len(who), 'subject')}: {listing(who, 5)}"
        journal.exclude("node", atlas.numbers[node], reason)
        nodes[node] = False
    if nodes.sum() < 3:
        raise InputError(
            f"Only {nodes.sum()} of {n} regions have a signal in every subject. "
            f"Leave out the worst subjects with {option('dead', 'both')}."
        )
    if not subjects.all():
        journal.offer(
            f"{option('dead', 'nodes')} keeps those with dead regions, at the cost of "
            f"{dead.any(axis=0).sum()} of {n} nodes."
        )
        journal.offer(_ISOLATED if given_matrices else "")
    if n - nodes.sum() > COSTLY * n:
        affected, remedies = dead.any(axis=1), [_ISOLATED] if given_matrices else []
        if not affected.all():
            remedies[:0] = [
                f"{option('dead', 'subjects')} keeps them, at the cost of {affected.sum()} of "
                f"{len(dead)} subjects."
            ]
        last = f"Only {option('dead', 'keep')} keeps them, with zeros for what was not measured."
        journal.warn(
            f"Dead regions cost {n - nodes.sum()} of {n} nodes. {' '.join(remedies) or last}"
        )
    return subjects, nodes


def with_needed_nodes(
    lacking: np.ndarray, labels: Sequence[str], atlas: Atlas, journal: Journal
) -> np.ndarray:
    """Return a mask of the subjects who lack none of the nodes that a model needs."""
    for row in np.flatnonzero(lacking.any(axis=1)).tolist():
        which = listing(atlas.numbers[lacking[row]], 12)
        journal.exclude(
            "subject", labels[row], f"nodes that the model needs are dead or absent: {which}"
        )
    if lacking.any(axis=1).all():
        raise journal.nothing_left()
    if lacking.any():
        who = listing(np.array(labels)[lacking.any(axis=1)])
        journal.warn(f"Left out, since nodes that the model needs are dead: {who}.")
    return np.logical_not(lacking.any(axis=1))
