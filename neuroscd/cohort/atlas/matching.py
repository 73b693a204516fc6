"""The one rule that says which node of the atlas each column of a file is.

`locate` tries coordinates, names, label values and position, in that order. Each needs the
evidence that its function states. Where the evidence allows two readings, the user is asked.
"""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from neuroscd.cohort.atlas.atlas import Atlas
from neuroscd.cohort.atlas.labels import MOSTLY, Nodes, is_count, label_numbers, name_keys
from neuroscd.cohort.atlas.tables import schaefer_network
from neuroscd.errors import InputError
from neuroscd.files.messages import listing, option

Evidence = Literal["coordinates", "name", "value", "position"]

# Power's regions are at least 10 mm apart; published copies differ by rounding.
_SAME_PLACE_MM = 2.0
_SIDE = re.compile(r"(?<![a-z0-9])(?:(l)(?:h|eft)?|(r)(?:h|ight)?)(?![a-z0-9])", re.IGNORECASE)


class Match(NamedTuple):
    """The place in the file of each node of the atlas (-1 if absent), and what shows it."""

    places: np.ndarray
    evidence: Evidence


def locate(
    nodes: Nodes,
    atlas: Atlas,
    aliases: Sequence[str] | None = None,
    stated: str | None = None,
    may_rename: bool = False,
) -> Match:
    """Find the atlas's nodes in a file.

    `aliases` are what the cohort's other files call them, and `stated` is the user's answer to
    which evidence holds. Only with `may_rename` can unknown labels be other names for the nodes.
    """
    if stated == "position":
        return Match(_by_position(nodes, atlas), "position")
    if stated is None and (places := by_coordinates(nodes, atlas)) is not None:
        return Match(places, "coordinates")
    labels, numbers = nodes.labels or (), label_numbers(nodes.labels)
    references = [names for names in (aliases, atlas.names) if names and labels]
    for names in references:
        # Names that are only the nodes' numbers are compared as values, which may start from 0.
        plain = names is atlas.names and names == [str(number) for number in atlas.numbers]
        if not plain and (places := _by_name(nodes, names)) is not None:
            return Match(places, "value" if numbers else "name")
    if numbers:
        known = label_numbers(aliases)
        if known and not is_count(known) and stated is None and not is_count(numbers):
            places = _places(numbers, known) if _mostly_shared(numbers, known) else None
        else:
            places = _by_value(numbers, nodes, atlas, stated == "value")
        if places is not None:
            return Match(places, "value")
    for names in references if not numbers else ():
        if (places := _by_some_names(labels, names, stated == "name")) is not None:
            return Match(places, "name")
    if stated:
        raise InputError(
            f"it has no {stated}s of the atlas's nodes ({listing(atlas.names, 3)}). "
            f"Leave out {option('match_nodes')}."
        )
    if nodes.coords and atlas.coords is not None and atlas.label_volume is None:
        raise InputError(
            f"its regions' coordinates are not those of the atlas ({atlas.name}). "
            f"Give the matching {option('atlas')}."
        )
    for names in references if not is_count(numbers) else ():
        theirs = label_numbers(names)
        comparable = (numbers is None) == (theirs is None) and not is_count(theirs)
        if comparable and not (may_rename and _can_be_renamed(labels, names)):
            raise _other_nodes(labels, names, atlas)
    return Match(_by_position(nodes, atlas), "position")


def by_coordinates(nodes: Nodes, atlas: Atlas) -> np.ndarray | None:
    """Every node of the shorter list must lie at one of the other's, and at no shared one."""
    if nodes.coords is None or atlas.coords is None:
        return None
    if np.array_equal(nodes.coords, atlas.coords) and nodes.labels is None:
        return np.arange(nodes.n)
    from scipy.spatial import KDTree

    distance, nearest = KDTree(np.array(nodes.coords)).query(atlas.coords)
    places = np.where(distance <= _SAME_PLACE_MM, nearest, -1)
    found = places[places >= 0]
    return places if len(set(found)) == len(found) == min(nodes.n, len(atlas)) else None


def _by_name(nodes: Nodes, names: Sequence[str]) -> np.ndarray | None:
    """One list of labels must hold the other. Labels that may only count must all be the same."""
    own, theirs = name_keys(nodes.labels or ()), name_keys(names)
    nested = set(own) < set(theirs) or set(own) > set(theirs)
    if set(own) == set(theirs) or (nested and not nodes.may_only_count):
        return _places(own, theirs)
    return None


def _by_some_names(labels: Sequence[str], names: Sequence[str], sure: bool) -> np.ndarray | None:
    """Most names must agree, and those that do not must be nowhere near each other.

    An edition of an atlas may rename a parcel, and give its old name to the next.
    """
    own, theirs = name_keys(labels), name_keys(names)
    shared = set(own) & set(theirs)
    if sure or not shared:
        return _places(own, theirs) if shared else None
    if not _mostly_shared(own, theirs) or _can_be_renamed(labels, names):
        return None

    def near_unshared(keys: list[str]) -> set[str]:
        spots = [k for k, key in enumerate(keys) if key not in shared]
        return {key.rstrip("0123456789") for k in spots for key in keys[max(k - 1, 0) : k + 2]}

    in_place = len(own) == len(theirs) and 2 * sum(map(str.__eq__, own, theirs)) > len(own)
    if not in_place and not near_unshared(own) & near_unshared(theirs):
        return _places(own, theirs)
    raise _ask(
        f"it has {_unshared(labels, names)} where {_unshared(names, labels)} are expected, as "
        "after an edition of an atlas renamed parcels, so that a name may now be a neighbour's",
        "name",
        len(own) == len(theirs),
    )


def _by_value(numbers: list[int], nodes: Nodes, atlas: Atlas, sure: bool) -> np.ndarray | None:
    """The numbers must be the atlas's, or mostly so, and must not be a count of the columns."""
    values = (atlas.numbers - (atlas.numbering == "from zero")).tolist()
    counting, same_size = is_count(numbers), nodes.n == len(atlas)
    if 0 in numbers and 0 not in values and not sure:
        # Zero is the background of a label image, or else the first of a count.
        shifted = [number + 1 for number in numbers]
        fits_better = len({*shifted} & {*values}) > len({*numbers} & {*values})
        if fits_better and (not nodes.are_values or (counting and same_size)):
            if counting and same_size and values != sorted(values):
                raise _ask("its labels count from 0, and the atlas's rows are not in order", None)
            numbers, counting = shifted, counting and not nodes.omits_isolated
    own, theirs = set(numbers), set(values)
    if own == theirs or (sure and own & theirs):
        return _places(numbers, values)
    if same_size and (
        counting or atlas.numbering == "rows" or len({*np.subtract(numbers, values)}) == 1
    ):
        return None
    nested = own < theirs or own > theirs
    if counting and not nodes.are_values:
        if nested and nodes.n != (atlas.full_size or max(values)):
            raise _ask(
                f"it has {nodes.n} nodes where {len(atlas)} are expected (atlas: {atlas.name}), "
                f"and its labels, {min(own)} to {max(own)}, may only count the columns",
                "value",
                False,
            )
        return None
    if not nested and not _mostly_shared(numbers, values):
        return None
    if not nested and (atlas.numbering == "rows" or (same_size and is_count(values))):
        raise _ask(
            f"it has the labels {listing(sorted(own - theirs), 3)} but not "
            f"{listing(sorted(theirs - own), 3)}, and the atlas's numbers may only count its rows",
            "value",
            same_size,
        )
    return _places(numbers, values)


def _by_position(nodes: Nodes, atlas: Atlas) -> np.ndarray:
    """The file must have the size of the atlas, or of the whole atlas that this is part of."""
    numbers = label_numbers(nodes.labels)
    order = np.argsort(numbers) if numbers and is_count(numbers) else np.arange(nodes.n)
    if nodes.n == len(atlas):
        return order
    if nodes.n == (atlas.full_size or atlas.numbers.max()) and atlas.numbers.min() >= 1:
        return order[atlas.numbers - 1]
    labelled = f" ({listing(nodes.labels, 3)})" if nodes.labels and not is_count(numbers) else ""
    remedy = "All data must have the same size, and the atlas's"
    if atlas.numbering == "from zero" and nodes.n == len(atlas) - 1:
        remedy = "If the atlas's row 0 is the background, remove it"
    raise InputError(
        f"it has {nodes.n} nodes{labelled} where {len(atlas)} are expected (atlas: {atlas.name}). "
        f"{remedy}."
    )


def _can_be_renamed(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Shared names must be in the same places, and hemispheres and networks must agree."""
    if len(labels) != len(names):
        return False
    own, theirs = name_keys(labels), name_keys(names)
    shared = set(own) & set(theirs)
    if any(a != b for a, b in zip(own, theirs, strict=True) if a in shared):
        return False
    for trait in (lambda name: (side := _SIDE.search(name)) and side.lastindex, schaefer_network):
        pairs = zip(map(trait, labels), map(trait, names), strict=True)
        agree = Counter(a == b for a, b in pairs if a and b)
        if agree[False] > agree[True] / 10:
            return False
    return True


def _places(own: Sequence[Hashable], wanted: Sequence[Hashable]) -> np.ndarray:
    position = {item: place for place, item in enumerate(own)}
    return np.array([position.get(item, -1) for item in wanted])


def _mostly_shared(own: Sequence[Hashable], wanted: Sequence[Hashable]) -> bool:
    return len(set(own) & set(wanted)) >= MOSTLY * max(len(own), len(wanted))


def _unshared(labels: Sequence[str], others: Sequence[str]) -> str:
    known = set(name_keys(others))
    pairs = zip(labels, name_keys(labels), strict=True)
    return listing([label for label, key in pairs if key not in known] or labels, 3)


def _other_nodes(labels: Sequence[str], names: Sequence[str], atlas: Atlas) -> InputError:
    renamed = f" or, if these are its nodes in its order, {option('match_nodes', 'position')}"
    return InputError(
        f"it has other nodes than the atlas ({atlas.name}): {_unshared(labels, names)} where "
        f"{_unshared(names, labels)} are expected. Use one parcellation throughout"
        f"{renamed if len(labels) == len(names) else ''}."
    )


def _ask(doubt: str, labels_are: str | None, same_size: bool = True) -> InputError:
    ways = [f"{option('match_nodes', 'position')} if the columns follow the atlas's rows"]
    ways = ways if same_size else []
    if labels_are:
        ways.append(
            f"{option('match_nodes', labels_are)} if a {labels_are} means one region in both"
        )
    return InputError(f"{doubt}. Give {', or '.join(ways)}; or else the files' own atlas.")
