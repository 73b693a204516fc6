"""Names that say what a community is made of: "B: default mode, anterior"."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from neuroscd.cohort import Atlas
from neuroscd.communities.anatomy import (
    APPROXIMATE,
    hemispheres,
    in_mni,
    with_systems,
    without_side,
)
from neuroscd.solvers.partitions import community_letters
from neuroscd.solvers.spectral import consensus

_NO_SYSTEM = {"uncertain", "unassigned", "unknown", "none", ""}
_UNASSIGNED = "unassigned"
# The number that ends "Insula 2" or "roi12", but not that of "V1".
_COUNTER = re.compile(r"(^|[\W_]+|(?<=[^\W\d_]{3}))\d+[\W_]*$")
# Parts of one structure count together: "Cerebellum VIIb", "Cingulate Gyrus, anterior division".
_SUBDIVISION = re.compile(r"( Crus)?[ _][IVX]+[ab]?$|,? \w+ (division|part)$")
_LONGEST_TERM = 30
# The share of a community's nodes that its name must cover, and that earns a second term a place.
_MAJORITY, _MINORITY = 0.5, 0.25
_ONE_SIDED = 0.9
# Centres closer than this, in millimetres, do not tell two communities apart.
_APART = 6
_MOST_DIRECTIONS = 2
_DIRECTIONS = (
    # "left" alone means that nearly all nodes are there.
    ("leftward", "rightward"),
    ("posterior", "anterior"),
    ("inferior", "superior"),
    ("medial", "lateral"),
)


@dataclass(frozen=True)
class CommunityNames:
    """Each label's letter and description, and whether these rest on borrowed systems."""

    letters: list[str]
    descriptions: list[str]
    approximate: bool = False

    @property
    def short(self) -> list[str]:
        """The names, for where a note says that they are approximate."""
        pairs = zip(self.letters, self.descriptions, strict=True)
        return [f"{letter}: {text}" if text else letter for letter, text in pairs]

    @property
    def full(self) -> list[str]:
        """The names, for where they stand alone."""
        return [f"{name} (approx.)" if self.approximate else name for name in self.short]

    @property
    def note(self) -> str:
        """What a reader must know of the short names, if anything."""
        return APPROXIMATE if self.approximate else ""

    @classmethod
    def unnamed(cls, count: int) -> "CommunityNames":
        """Return letters alone."""
        return cls(community_letters(count), [""] * count)


def ensemble_partition(ensemble: Any) -> np.ndarray:
    """Return the communities on which an ensemble's members agree, to draw and name it by."""
    count = int(ensemble.memberships_.max()) + 1
    return consensus(ensemble.coassignment_, count, 1, np.random.default_rng(0))


def name_communities(labels: np.ndarray, atlas: Atlas) -> CommunityNames:
    """Name each community after its systems, or else its nodes. No two descriptions are alike."""
    atlas, approximate = with_systems(atlas)
    terms, sides = _terms(atlas), np.array(hemispheres(atlas))
    members = {int(label): np.flatnonzero(labels == label) for label in np.unique(labels)}
    words: dict[int, list[str]] = {}
    alike = defaultdict(list)
    for label, nodes in members.items():
        if terms is None:
            words[label] = [_by_number(atlas.numbers[nodes])]
            continue
        words[label] = [_by_terms([terms[node] for node in nodes], terms, atlas.systems is None)]
        side, count = Counter(sides[nodes].tolist()).most_common(1)[0]
        if side and count >= _ONE_SIDED * len(nodes):
            words[label].append(side)
        alike[frozenset(words[label][0].split(" + ")), *words[label][1:]].append(label)
    centres = None
    if in_mni(atlas):
        coords = np.asarray(atlas.coords)
        places = np.column_stack([coords, np.abs(coords[:, 0])])
        centres = {label: places[nodes].mean(axis=0) for label, nodes in members.items()}
    for group in alike.values():
        group.sort(key=lambda label: -len(members[label]))
        _tell_apart(group, words, centres, set(range(len(_DIRECTIONS))))
    count = max(members) + 1
    descriptions = [""] * count
    for label, (made_of, *place) in words.items():
        descriptions[label] = f"{made_of}, {' '.join(place)}" if place else made_of
    return CommunityNames(community_letters(count), descriptions, approximate)


def _terms(atlas: Atlas) -> list[str] | None:
    """Return the word under which each node counts, or None if nodes have only numbers."""
    stems = (_COUNTER.sub("", without_side(name)).strip(" _") for name in atlas.names)
    regions = [_plain(_SUBDIVISION.sub("", stem)) for stem in stems]
    # "ROI 1", "ROI 2" and so on are numbers too.
    named = len(set(regions)) > 1
    if atlas.systems is None:
        return [region or _UNASSIGNED for region in regions] if named else None
    systems = [_plain(without_side(system)) or _plain(system) for system in atlas.systems]
    return [
        system if system.casefold() not in _NO_SYSTEM else (named and region) or _UNASSIGNED
        for system, region in zip(systems, regions, strict=True)
    ]


def _plain(text: str) -> str:
    """Return a name as it reads within a sentence. Abbreviations keep their capitals."""
    words = re.sub(r"\(\s*\)", "", text.replace("_", " ")).strip(" -.,:").split()
    text = " ".join(
        word.lower() if re.fullmatch(r"[A-Z][a-z']+(-[A-Z]?[a-z]+)*", word) else word
        for word in words
    )
    return text if len(text) <= _LONGEST_TERM else text[: _LONGEST_TERM - 1].rstrip() + "…"


def _by_number(numbers: np.ndarray) -> str:
    listed = ", ".join(map(str, numbers[:3]))
    if len(numbers) > 3:
        return f"nodes {listed} and {len(numbers) - 3} more"
    return f"nodes {listed}" if len(numbers) > 1 else f"node {listed}"


def _by_terms(terms: list[str], everywhere: list[str], are_regions: bool) -> str:
    counts = Counter(terms)
    (first, most), *others = counts.most_common(2)
    second, next_most = others[0] if others else ("", 0)
    if most > _MAJORITY * len(terms) and next_most < _MINORITY * len(terms):
        return first
    if most + next_most >= _MAJORITY * len(terms):
        return f"{first} + {second}"
    if are_regions:
        return f"{first}, {second} and others"
    # The atlas's largest system leads in most mixtures, so name the one most above its share.
    share = len(terms) / len(everywhere)
    del counts[_UNASSIGNED]
    return f"mixed, some {max(counts, key=lambda t: counts[t] - share * everywhere.count(t))}"


def _tell_apart(
    group: list[int],
    words: dict[int, list[str]],
    centres: dict[int, np.ndarray] | None,
    axes: set[int],
) -> None:
    """Add words for where the communities lie in relation to each other, or else number them."""
    if len(group) < 2:
        return
    cuts = []
    if centres is not None and len(_DIRECTIONS) - len(axes) < _MOST_DIRECTIONS:
        for axis in axes:
            values = np.sort([centres[label][axis] for label in group])
            for below, above in pairwise(values):
                # Of two communities in the right hemisphere, neither is "left".
                if axis or (below < -_APART and above > _APART):
                    cuts.append((above - below, axis, below))
    if centres is None or not cuts or max(cuts)[0] < _APART:
        for number, label in enumerate(group, start=1):
            words[label].append(f"part {number}")
        return
    _, axis, border = max(cuts)
    for above, word in enumerate(_DIRECTIONS[axis]):
        part = [label for label in group if (centres[label][axis] > border) == above]
        for label in part:
            words[label].append(word)
        _tell_apart(part, words, centres, axes - {axis})
