"""Bring every scan to the nodes of one atlas, and leave out the scans and rows that cannot be."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from neuroscd.cohort.atlas import Atlas
from neuroscd.cohort.matching import Entry
from neuroscd.cohort.nodes import Nodes, choose_atlas, locate, positions_to_drop, usual_nodes
from neuroscd.cohort.scans import Scan
from neuroscd.cohort.sources import Gathered, Request
from neuroscd.errors import InputError
from neuroscd.files.messages import count, listing

# Beyond this share of misfits, nobody can say which size is the right one.
_MOST_MISFITS = 0.2


@dataclass
class Alignment:
    """The whole atlas, the nodes wanted of it, and how the files' nodes were recognised."""

    atlas: Atlas
    aliases: list[str] | None
    wanted: np.ndarray
    evidence: str = "position"
    reordered: bool = False


def align(gathered: Gathered, request: Request) -> Alignment:
    """Set each scan's `index`, and drop the scans whose nodes are other ones."""
    record = request.record
    scans = [scan for entry in gathered.entries for scan in entry.scans]
    if not scans:
        raise record.nothing_left()
    if (recipe := request.recipe) is not None:
        assert request.atlas is not None
        wanted = np.isin(request.atlas.numbers, recipe["kept_nodes"])
        alignment = Alignment(request.atlas, recipe["node_labels"], wanted)
        alignment.reordered = recipe["reordered"]
    else:
        alignment = _first_alignment(usual_nodes([scan.nodes for scan in scans]), request)

    places: dict[Nodes, np.ndarray | str] = {}
    for nodes in dict.fromkeys(scan.nodes for scan in scans):
        places[nodes] = _place(nodes, alignment, request)
    misfits = [scan for scan in scans if isinstance(places[scan.nodes], str)]
    fatal = gathered.stack is not None or recipe is not None
    if misfits and (fatal or len(misfits) > _MOST_MISFITS * len(scans)):
        sizes = Counter(scan.nodes.n for scan in scans)
        told = listing(f"{n} nodes in {count(number, 'scan')}" for n, number in sizes.most_common())
        unequal = f" The sizes are unequal: {told}." if len(sizes) > 1 else ""
        raise InputError(
            f"{misfits[0].name} does not fit {'the training data' if recipe else 'the others'}: "
            f"{places[misfits[0].nodes]}{unequal}"
        )
    for entry in gathered.entries:
        for scan in entry.scans:
            if isinstance(place := places[scan.nodes], str):
                record.drop_scan(scan.name, place)
            else:
                scan.index = place
        entry.scans = [scan for scan in entry.scans if len(scan.index)]
        _drop_poor_runs(entry, alignment.wanted, request)
    return alignment


def _first_alignment(usual: Nodes, request: Request) -> Alignment:
    atlas, record, dropped = request.atlas, request.record, request.options.drop_nodes
    gone = []
    if atlas is not None and dropped:
        mask = positions_to_drop(atlas, dropped)
        if usual.n == len(atlas) - mask.sum():
            record.note(f"The data were taken to lack the nodes {listing(dropped)} already.")
            gone, atlas, dropped = list(atlas.numbers[mask]), atlas.subset(~mask), ()
    atlas, aliases = choose_atlas(usual, atlas, record)
    wanted = ~positions_to_drop(atlas, dropped)
    if wanted.sum() < 3:
        raise InputError(f"Only {wanted.sum()} nodes are wanted, and a network needs at least 3.")
    for number in [*gone, *atlas.numbers[~wanted]]:
        record.exclude("node", number, "left out as asked")
    index, evidence = locate(usual, atlas, aliases)
    return Alignment(atlas, aliases, wanted, evidence, _is_reordered(index))


def _is_reordered(index: np.ndarray) -> bool:
    return bool((np.diff(index[index >= 0]) < 0).any())


def _place(nodes: Nodes, alignment: Alignment, request: Request) -> np.ndarray | str:
    """Return the file's place for each node of the atlas, or why there is none."""
    try:
        index, evidence = locate(nodes, alignment.atlas, alignment.aliases)
    except InputError as error:
        return str(error)
    if evidence == "position" and alignment.reordered and nodes.labels is None:
        return (
            "it has no labels or coordinates, and the other files needed theirs to be put in the "
            "atlas's order. Supply them."
        )
    if _is_reordered(index):
        by = "numbers" if evidence == "position" else evidence
        request.record.note(f"Nodes were put in the atlas's order by their {by}.")
    if extra := nodes.n - int((index >= 0).sum()):
        request.record.note(f"Left out as not in the atlas: {count(extra, 'node')} of the data.")
    return index


def dead_nodes(scan: Scan) -> np.ndarray:
    """Mark the atlas's nodes that are dead in the scan, or absent from its file."""
    return scan.facts.dead[scan.index] | (scan.index < 0)


def _drop_poor_runs(entry: Entry, wanted: np.ndarray, request: Request) -> None:
    """One run that missed much of the brain should not cost the person their other runs."""
    if len(entry.scans) < 2 or request.options.dead == "keep":
        return
    counts = [int((dead_nodes(scan) & wanted).sum()) for scan in entry.scans]
    # With the nodes fixed, any dead one spoils a run.
    fixed = request.recipe is not None or request.options.dead == "subjects"
    most = min(counts) + (0 if fixed else request.options.max_dead_share * wanted.sum())
    for scan, number in zip(list(entry.scans), counts, strict=True):
        if number > most:
            request.record.drop_scan(scan.name, f"{number} of {wanted.sum()} regions are dead")
    entry.scans = [scan for scan, n in zip(entry.scans, counts, strict=True) if n <= most]
