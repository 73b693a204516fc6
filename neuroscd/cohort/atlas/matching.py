"""Find an atlas's nodes among a file's, by coordinates, names, numbers or position."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neuroscd.cohort.atlas.atlas import Atlas, numbered_atlas
from neuroscd.cohort.atlas.loading import load_atlas
from neuroscd.cohort.journal import Journal
from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.limits import check_nodes
from neuroscd.files.messages import listing, option
from neuroscd.files.numerals import parse_number
from neuroscd.files.tables import column_key

# Power's regions are at least 10 mm apart; published copies differ by rounding.
_SAME_PLACE_MM = 2.0
# The share of labels that two lists must have in common to be of one parcellation.
_MOSTLY = 0.75


@dataclass(frozen=True)
class Nodes:
    """What a file says of its nodes."""

    n: int
    labels: tuple[str, ...] | None = None
    coords: tuple[tuple[float, ...], ...] | None = None
    # An edge list names only the nodes that have an edge.
    omits_isolated: bool = False


def nodes_of(block: Contents, n: int, labels: Sequence[str] | None, name: str) -> Nodes:
    """Collect the labels and coordinates that fit `n` nodes."""
    check_nodes(n, name)
    if n < 3:
        raise InputError(f"{name} has {n} regions, and a network needs at least 3. Check the file.")
    for found in (block.node_labels, labels):
        if found and len(found) == n and len(set(found)) == n:
            labels = found
            break
    else:
        labels = None
    if labels and list(labels) in ([f"{stem}{k + 1}" for k in range(n)] for stem in ("V", "Var")):
        labels = None
    placed = block.coords is not None and len(block.coords) == n and np.isfinite(block.coords).all()
    coords = tuple(map(tuple, np.asarray(block.coords).tolist())) if placed else None
    return Nodes(n, tuple(labels) if labels else None, coords, block.omits_isolated)


def rows_as_columns(
    block: Contents, values: np.ndarray, name: str
) -> tuple[np.ndarray, list[str] | None]:
    """Put the rows in the order of the columns, if both are labelled."""
    rows, columns = block.row_labels, block.column_labels
    if not rows or not columns:
        return values, columns or rows
    numbers = label_numbers(rows), label_numbers(columns)
    row_keys: list[object] = list(numbers[0] or map(column_key, rows))
    column_keys: list[object] = list(numbers[1] or map(column_key, columns))
    if row_keys != column_keys and set(row_keys) == set(column_keys):
        if len(set(row_keys)) == len(rows):
            values = values[[row_keys.index(key) for key in column_keys]]
    elif not any(numbers) and any(
        row != column and row in column_keys
        for row, column in zip(row_keys, column_keys, strict=True)
    ):
        raise InputError(
            f"{name} has other regions in its rows than in its columns. Give the same."
        )
    return values, rows if numbers[1] and not numbers[0] else columns


def nodes_of_atlas(atlas: Atlas, labels: Sequence[str] | None) -> Nodes:
    """Describe a cohort's nodes as a file would."""
    names = labels or atlas.names
    coords = None if atlas.coords is None else tuple(map(tuple, atlas.coords.tolist()))
    return Nodes(len(atlas), tuple(names) if len(set(names)) == len(names) else None, coords)


def label_numbers(labels: Sequence[str] | None) -> list[int] | None:
    """Return the numbers in labels such as 7, 7.0, X7 or ROI_007, if all have one form."""
    if not labels:
        return None
    parts = [re.fullmatch(r"(\D*)(\d+(\.\d+)?([eE]\+\d+)?)", label) for label in labels]
    found = [(part[1], parse_number(part[2])) for part in parts if part]
    numbers = [int(value) for _, value in found if value is not None and value % 1 == 0]
    one_form = len({stem for stem, _ in found}) == 1 and len(set(numbers)) == len(labels)
    return numbers if one_form else None


def _is_count(numbers: Sequence[int] | None) -> bool:
    """Labels 0 to n - 1, or 1 to n, may only count the columns and name no region."""
    return bool(numbers and min(numbers) <= 1 and max(numbers) - min(numbers) == len(numbers) - 1)


def _keys(labels: Sequence[str]) -> list[str]:
    keys = [column_key(label) for label in labels]
    return keys if len(set(keys)) == len(set(labels)) else list(labels)


def _index(own: Sequence[object], wanted: Sequence[object], partly: bool) -> np.ndarray | None:
    """Return where each wanted item is in `own` (-1 if absent), if the two are mostly the same."""
    mine, theirs = set(own), set(wanted)
    nested = mine < theirs or mine > theirs
    if len(theirs) < len(wanted) or not (
        mine == theirs or (partly and (nested or _overlap(own, wanted)))
    ):
        return None
    position = {item: index for index, item in enumerate(own)}
    return np.array([position.get(item, -1) for item in wanted])


def _overlap(own: Sequence[object], wanted: Sequence[object]) -> bool:
    """Tell whether each list has a few items that the other lacks, and is no respelling of it."""
    shared = set(own) & set(wanted)
    if len(shared) < _MOSTLY * max(len(own), len(wanted)):
        return False
    if len(own) != len(wanted):
        return True
    pairs = list(zip(own, wanted, strict=True))
    if shifts := {a - b for a, b in pairs if isinstance(a, int) and isinstance(b, int)}:
        return len(shifts) > 1
    return any(a != b for a, b in pairs if a in shared)


def locate(nodes: Nodes, atlas: Atlas, aliases: Sequence[str] | None) -> tuple[np.ndarray, str]:
    """Return the place in the file of each node of the atlas (-1 if absent), and the evidence.

    `aliases` are the labels by which the cohort's other files call the atlas's nodes.
    """
    if (index := _by_coordinates(nodes, atlas)) is not None:
        return index, "coordinates"
    numbers = label_numbers(nodes.labels)
    counting = _is_count(numbers)
    references = [names for names in (aliases, atlas.names) if names]
    if nodes.labels:
        for names in references:
            # Numbers are compared as text only if one list holds the other.
            own_keys, keys = _keys(nodes.labels), _keys(names)
            nested = set(own_keys) <= set(keys) or set(own_keys) >= set(keys)
            partly = not counting and (nested or not numbers)
            if (index := _index(own_keys, keys, partly)) is not None:
                return index, "numbers" if numbers else "names"
    if numbers:
        # An edge list from 0 may lack the last nodes; one from 1 could lack the first as well.
        partly = not counting or (nodes.omits_isolated and 0 in numbers)
        from_one = [number + (0 in numbers) for number in numbers]
        for own, wanted in ((numbers, label_numbers(aliases)), (from_one, atlas.numbers.tolist())):
            if wanted and (index := _index(own, wanted, partly)) is not None:
                return index, "numbers"
    if nodes.coords and atlas.coords is not None and atlas.label_volume is None:
        raise InputError(
            f"its regions' coordinates are not those of the atlas ({atlas.name}). "
            f"Give the matching {option('atlas')}."
        )
    if nodes.labels and not counting:
        for names in references:
            if _comparable(nodes.labels, names):
                unknown = [
                    a for a in nodes.labels if column_key(a) not in set(map(column_key, names))
                ]
                raise InputError(
                    f"it has other nodes than the atlas ({atlas.name}): {listing(unknown, 3)}"
                    f" where {listing(names, 3)} are expected. Use one parcellation throughout."
                )
    order = np.argsort(numbers) if numbers and counting else np.arange(nodes.n)
    if nodes.n == len(atlas):
        return order, "position"
    if nodes.n == (atlas.full_size or atlas.numbers.max()) and atlas.numbers.min() >= 1:
        return order[atlas.numbers - 1], "position"
    labelled = f" ({listing(nodes.labels, 3)})" if nodes.labels and not counting else ""
    raise InputError(
        f"it has {nodes.n} nodes{labelled} where {len(atlas)} are expected (atlas: {atlas.name}). "
        "All data must have the same size, and the atlas's."
    )


def _comparable(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Tell whether two lists are of one sort, so that their difference means other nodes."""
    own, theirs = label_numbers(labels), label_numbers(names)
    return (own is None) == (theirs is None) and not _is_count(theirs)


def _by_coordinates(nodes: Nodes, atlas: Atlas) -> np.ndarray | None:
    if nodes.coords is None or atlas.coords is None:
        return None
    if np.array_equal(nodes.coords, atlas.coords) and nodes.labels is None:
        return np.arange(nodes.n)
    from scipy.spatial import KDTree

    distance, nearest = KDTree(np.array(nodes.coords)).query(atlas.coords)
    index = np.where(distance <= _SAME_PLACE_MM, nearest, -1)
    found = index[index >= 0]
    return index if len(set(found)) == len(found) == min(nodes.n, len(atlas)) else None


def usual_nodes(everyone: Sequence[Nodes]) -> Nodes:
    """Return the commonest description, or a fuller one of which it only lacks some labels."""
    sizes = Counter(nodes.n for nodes in everyone)
    tally = Counter(everyone)
    usual = max(tally, key=lambda nodes: (sizes[nodes.n], tally[nodes]))
    for nodes in tally:
        if usual.labels and nodes.labels and not _is_count(label_numbers(usual.labels)):
            usual = nodes if set(nodes.labels) > set(usual.labels) else usual
    return usual


def choose_atlas(
    usual: Nodes, atlas: Atlas | None, journal: Journal
) -> tuple[Atlas, list[str] | None]:
    """Return the atlas of data with these nodes, and the files' labels for its nodes."""
    numbers = label_numbers(usual.labels)
    if atlas is None and usual.n == 264:
        power = load_atlas("power264")
        if usual.coords is None or _by_coordinates(usual, power) is not None:
            journal.note(f"With 264 nodes and no {option('atlas')}, Power-264 was assumed.")
            atlas = power
    if atlas is None:
        order = np.argsort(numbers) if numbers and _is_count(numbers) else np.arange(usual.n)
        labels = usual.labels and [usual.labels[index] for index in order]
        atlas = numbered_atlas(usual.n)
        if labels and not (_is_count(numbers) and labels[0][0].isdigit()):
            atlas.names = list(labels)
        if usual.coords:
            atlas.coords = np.array(usual.coords)[order]
        elif not usual.labels:
            journal.note(f"There is no atlas; {option('atlas')} adds positions and systems.")
        return atlas, list(labels) if labels else None
    try:
        index, how = locate(usual, atlas, None)
    except InputError as error:
        if not _renames(usual, atlas):
            raise InputError(f"The data do not fit the atlas: {error}") from None
        index, how = np.arange(usual.n), "position"
    if how == "position" and usual.labels and not _is_count(numbers):
        tell = journal.note if _is_count(label_numbers(atlas.names)) else journal.warn
        tell(
            f"The files' labels ({listing(usual.labels, 3)}) are not the atlas's "
            f"({listing(atlas.names, 3)}). The nodes were taken to be in the atlas's order."
        )
    elif how == "position" and usual.n == len(atlas) and (np.diff(atlas.numbers) < 0).any():
        journal.warn(
            f"The rows of the atlas ({atlas.name}) are not in the order of its node numbers. "
            "The data were taken to follow its rows."
        )
    complete = usual.labels is not None and (index >= 0).all()
    return atlas, [usual.labels[place] for place in index] if usual.labels and complete else None


def _renames(usual: Nodes, atlas: Atlas) -> bool:
    """Tell whether the labels can be other names for the atlas's nodes, in the same order."""
    if usual.labels is None or usual.n != len(atlas) or (usual.coords and atlas.coords is not None):
        return False
    own, theirs = _keys(usual.labels), _keys(atlas.names)
    shared = set(own) & set(theirs)
    return all(a == b for a, b in zip(own, theirs, strict=True) if a in shared)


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
