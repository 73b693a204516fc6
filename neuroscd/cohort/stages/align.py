"""Bring every scan to the nodes of one atlas, and leave out the scans that cannot be."""

from collections import Counter
from dataclasses import replace

import numpy as np

from neuroscd.cohort.arrays.matrices import inspect_matrix
from neuroscd.cohort.arrays.stacks import Stack
from neuroscd.cohort.atlas.matching import (
    Nodes,
    choose_atlas,
    locate,
    positions_to_drop,
    usual_nodes,
)
from neuroscd.cohort.journal import Journal, are_few
from neuroscd.cohort.records import Recipe
from neuroscd.cohort.stages.values import (
    Alignment,
    Plan,
    Row,
    Scan,
    ScanValues,
    Source,
)
from neuroscd.errors import InputError
from neuroscd.files.graphs import all_nodes, with_nodes
from neuroscd.files.messages import count, listing


def align(
    rows: list[Row], found: Source, plan: Plan, recipe: Recipe | None, journal: Journal
) -> Alignment:
    """Return the rows with each scan's `index` set, and without the scans of other nodes."""
    rows = _with_isolated_nodes(rows, recipe)
    scans = [scan for row in rows for scan in row.scans]
    if not scans:
        raise journal.nothing_left()
    if recipe is not None:
        goal = Alignment([], recipe.atlas, recipe.node_labels, recipe.wanted)
        goal = replace(goal, reordered=recipe.reordered)
    else:
        goal = _first_alignment(usual_nodes([scan.nodes for scan in scans]), plan, journal)
    kinds = dict.fromkeys(scan.nodes for scan in scans)
    places = {nodes: _place(nodes, goal, journal) for nodes in kinds}
    misfits = [scan for scan in scans if isinstance(places[scan.nodes], str)]
    fatal = isinstance(found.data, Stack) or recipe is not None
    if misfits and (fatal or not are_few(len(misfits), len(scans))):
        sizes = Counter(scan.nodes.n for scan in scans)
        told = listing(f"{n} nodes in {count(number, 'scan')}" for n, number in sizes.most_common())
        unequal = f" The sizes are unequal: {told}." if len(sizes) > 1 else ""
        raise InputError(
            f"{misfits[0].name} does not fit {'the training data' if recipe else 'the others'}: "
            f"{places[misfits[0].nodes]}{unequal}"
        )
    aligned = []
    for row in rows:
        fitting = []
        for scan in row.scans:
            if isinstance(place := places[scan.nodes], str):
                journal.drop_scan(scan.name, place)
            else:
                fitting.append(replace(scan, index=place))
        aligned.append(Row(row.entry, fitting))
    return replace(goal, rows=aligned)


def _with_isolated_nodes(rows: list[Row], recipe: Recipe | None) -> list[Row]:
    """Give each edge list the nodes that only the others name, with no edges."""
    named = [s.nodes.labels or () for row in rows for s in row.scans if s.nodes.omits_isolated]
    if not named:
        return rows
    tally = Counter(label for labels in named for label in labels)
    # A list with many nodes that nobody else has is of another parcellation.
    usual = [own for own in named if are_few(sum(tally[label] == 1 for label in own), len(own))]
    nodes = all_nodes(usual if len(named) > 2 and usual else named)
    if recipe and recipe.node_labels and set(nodes) <= set(recipe.node_labels):
        nodes = recipe.node_labels

    def widened(scan: Scan) -> Scan:
        labels = scan.nodes.labels
        if not (scan.nodes.omits_isolated and labels and set(labels) < set(nodes)):
            return scan
        values = with_nodes(scan.values.get(), labels, nodes)
        facts = replace(scan.facts, dead=inspect_matrix(values, scan.name).dead)
        wide = replace(scan.nodes, n=len(nodes), labels=tuple(nodes))
        return replace(scan, nodes=wide, facts=facts, values=ScanValues(values))

    return [Row(row.entry, [widened(scan) for scan in row.scans]) for row in rows]


def _first_alignment(usual: Nodes, plan: Plan, journal: Journal) -> Alignment:
    atlas, dropped = plan.atlas, plan.options.drop_nodes
    gone = []
    if atlas is not None and dropped:
        mask = positions_to_drop(atlas, dropped)
        if usual.n == len(atlas) - mask.sum():
            journal.note(f"The data were taken to lack the nodes {listing(dropped)} already.")
            gone, atlas, dropped = list(atlas.numbers[mask]), atlas.subset(~mask), ()
    atlas, aliases = choose_atlas(usual, atlas, journal)
    wanted = ~positions_to_drop(atlas, dropped)
    if wanted.sum() < 3:
        raise InputError(f"Only {wanted.sum()} nodes are wanted, and a network needs at least 3.")
    for number in [*gone, *atlas.numbers[~wanted]]:
        journal.exclude("node", number, "left out as asked")
    index, evidence = locate(usual, atlas, aliases)
    return Alignment([], atlas, aliases, wanted, evidence, _is_reordered(index))


def _is_reordered(index: np.ndarray) -> bool:
    return bool((np.diff(index[index >= 0]) < 0).any())


def _place(nodes: Nodes, alignment: Alignment, journal: Journal) -> np.ndarray | str:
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
        journal.note(f"Nodes were put in the atlas's order by their {by}.")
    extra = nodes.n - int((index >= 0).sum())
    if extra and nodes.labels and (index < 0).any():
        unknown = np.delete(np.array(nodes.labels), index[index >= 0])
        journal.warn(
            f"Some data have nodes that the atlas lacks ({listing(unknown, 4)}), which were left "
            f"out, and lack the atlas's nodes {listing(alignment.atlas.numbers[index < 0], 4)}."
        )
    elif extra:
        journal.note(f"Left out as not in the atlas: {count(extra, 'node')} of the data.")
    return index
