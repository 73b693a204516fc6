"""The atlas of a cohort's data, and what the user is told of how its nodes were found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neuroscd.cohort.atlas.atlas import Atlas, numbered_atlas
from neuroscd.cohort.atlas.labels import Nodes, is_count, label_numbers
from neuroscd.cohort.atlas.loading import load_atlas
from neuroscd.cohort.atlas.matching import Match, by_coordinates, locate
from neuroscd.cohort.atlas.named import names_of_size
from neuroscd.cohort.journal import Journal
from neuroscd.errors import InputError
from neuroscd.files.messages import listing, option


def nodes_of_atlas(atlas: Atlas, labels: Sequence[str] | None) -> Nodes:
    """Describe a cohort's nodes as a file would."""
    coords = None if atlas.coords is None else tuple(map(tuple, atlas.coords.tolist()))
    return Nodes(len(atlas), tuple(labels or atlas.names), coords)


def choose_atlas(
    nodes: Nodes, atlas: Atlas | None, stated: str | None, journal: Journal
) -> tuple[Atlas, Match]:
    """Return the atlas of data with these nodes, and where they have its nodes."""
    numbers = label_numbers(nodes.labels)
    if atlas is None and nodes.n == 264:
        power = load_atlas("power264")
        if nodes.coords is None or by_coordinates(nodes, power) is not None:
            journal.note(f"With 264 nodes and no {option('atlas')}, Power-264 was assumed.")
            atlas = power
    if atlas is None:
        return _own_atlas(nodes, journal)
    try:
        places, evidence = match = locate(nodes, atlas, stated=stated, may_rename=True)
    except InputError as error:
        raise InputError(f"The data do not fit the atlas: {error}") from None
    if evidence == "position" and nodes.labels and not is_count(numbers) and not stated:
        tell = journal.note if is_count(label_numbers(atlas.names)) else journal.warn
        tell(
            f"The files' labels ({listing(nodes.labels, 3)}) are not the atlas's "
            f"({listing(atlas.names, 3)}). The nodes were taken to be in the atlas's order."
        )
    elif (
        evidence == "position"
        and not stated
        and nodes.n == len(atlas)
        and (np.diff(atlas.numbers) < 0).any()
    ):
        journal.warn(
            f"The rows of the atlas ({atlas.name}) are not in the order of its node numbers. "
            "The data were taken to follow its rows."
        )
    if atlas.coords is None and nodes.coords and (places >= 0).all():
        atlas = replace(atlas, coords=np.array(nodes.coords)[places])
    return atlas, match


def _own_atlas(nodes: Nodes, journal: Journal) -> tuple[Atlas, Match]:
    numbers = label_numbers(nodes.labels)
    order = np.argsort(numbers) if numbers and is_count(numbers) else np.arange(nodes.n)
    atlas = numbered_atlas(nodes.n)
    if nodes.labels and not (is_count(numbers) and nodes.labels[0][0].isdigit()):
        atlas.names = [nodes.labels[place] for place in order]
    if nodes.coords:
        atlas.coords = np.array(nodes.coords)[order]
    elif (likely := names_of_size(nodes.n)) or not nodes.labels:
        hint = f" Of {nodes.n} nodes are: {listing(likely)}." if likely else ""
        journal.note(f"There is no atlas; {option('atlas')} adds positions and systems.{hint}")
    counting = not nodes.labels or (is_count(numbers) and not nodes.are_values)
    return atlas, Match(order, "position" if counting else "value" if numbers else "name")


def positions_to_drop(atlas: Atlas, wanted: Sequence[str]) -> np.ndarray:
    """Return a mask of the nodes with these numbers or names."""
    mask = np.zeros(len(atlas), dtype=bool)
    for item in wanted:
        hits = atlas.numbers == int(item) if item.isdecimal() else np.array(atlas.names) == item
        if not hits.any():
            raise InputError(
                f"{option('drop_nodes')} names {item!r}, which is not a node. Give numbers "
                f"from {atlas.numbers.min()} to {atlas.numbers.max()}, or names."
            )
        mask |= hits
    return mask
