"""Files that a tool has numbered in the order in which it was given the subjects."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.entries import Entry
from neuroscd.cohort.participants.file_names import Identity, identify
from neuroscd.cohort.participants.ids import id_key
from neuroscd.cohort.participants.pairing import match_in_order
from neuroscd.cohort.participants.table import Participants
from neuroscd.cohort.pipelines.base import Count
from neuroscd.errors import InputError
from neuroscd.files.messages import count, listing, option

_AS_IDS = r"[Ss]ubject([0-9]+)"


def in_one_project(counts: dict[int, Count], paths: Sequence[Path]) -> dict[int, Count]:
    """Return the numbers, or none if each person was a project, in a folder of their own."""
    folders = defaultdict(set)
    for (item, one), who in zip(
        counts.items(), identify([paths[k] for k in counts], None) if counts else (), strict=True
    ):
        folders[one, who.session, who.run].add(paths[item].parent)
    if not (shared := [(one, sorted(own)) for (one, *_), own in folders.items() if len(own) > 1]):
        return counts
    if len({one.position for one in counts.values()}) == 1:
        return {}
    one, (first, second, *_) = shared[0]
    raise InputError(
        f"Several files share {one.tool}'s number {one.label}, in {first} and {second}. If those "
        f"are analyses of the same people, choose one with {option('pattern')}; if they are of "
        f"different people, name each row's file in {option('file_column')}."
    )


def are_an_order(counts: Sequence[Count], table: Participants | None) -> bool:
    """Tell a tool's own numbers from IDs that were put in their place."""
    if table is None or not table.has_ids:
        return True
    known = set(map(id_key, table.frame["participant_id"]))
    if all(id_key(one.label) in known for one in counts):
        return False
    beyond = min(one.position for one in counts) >= len(table.frame)
    return not (beyond and any(id_key(one.number) in known for one in counts))


def check_not_counted(identities: Sequence[Identity], table: Participants) -> None:
    """Refuse names of no known tool whose numbers fit the table better as an order than as IDs."""
    strays = [who for who in identities if who.key is None]
    names = {who.spelled for who in identities}
    if not strays or len(strays) == len(identities) or any("sub-" in name for name in names):
        return
    parts = [re.split(r"(\d+)", name) for name in names]
    usual = Counter(tuple(own[::2]) for own in parts).most_common(1)[0][0]
    alike = [own for own in parts if tuple(own[::2]) == usual]
    people = set(map(id_key, table.frame["participant_id"]))
    for column in zip(*(own[1::2] for own in alike), strict=True):
        numbers = sorted(set(map(int, column)))
        if len(numbers) < 3 or numbers != list(range(numbers[0], numbers[-1] + 1)):
            continue
        unknown = [number for number in numbers if id_key(number) not in people]
        fits = numbers[0] <= 1 and len(numbers) == len(people)
        if 0 < len(unknown) < len(numbers) and (fits or unknown[0] == 0):
            raise InputError(
                f"The files are numbered from {numbers[0]} to {numbers[-1]}, but {table.name} has "
                f"no ID {listing(unknown, 3)}. If the numbers only give an order, name each row's "
                f"file in {option('file_column')}; if they are IDs, say where with "
                f"{option('id_pattern')}."
            )


def match_counted(
    counts: Mapping[int, Count],
    sessions: Sequence[str | None],
    table: Participants,
    journal: Journal,
) -> list[Entry]:
    """Give the tool's first subject the table's first row, and so on. `counts` are by item."""
    last, n_rows = max(counts.values(), key=lambda one: one.position), len(table.frame)
    fact = f"{last.tool} numbers its subjects in the order in which it was given them"
    remedy = (
        f"Name each row's file in a column, and give that as {option('file_column')}. If the "
        f"numbers are the IDs, say so with {option('id_pattern', _AS_IDS)}."
    )
    if last.position + 1 != n_rows or min(one.position for one in counts.values()) < 0:
        raise InputError(
            f"{fact}, and its last is {last.label}, but {table.name} has {count(n_rows, 'row')}. "
            f"Give a row for each of its {last.position + 1}, in that order, or else: {remedy}"
        )
    keys = list(map(id_key, table.frame["participant_id"]))
    orders = [[id_key(row + first) for row in range(n_rows)] for first in (0, 1)]
    if any(keys != order and sorted(keys) == sorted(order) for order in orders):
        raise InputError(
            f"{fact}. The IDs of {table.name} are such numbers too, but in another order, so it is "
            f"not known which holds. Sort the table by ID, or else: {remedy}"
        )
    tell = journal.note if keys == orders[last.first] else journal.warn
    tell(
        f"{fact}, which was taken to be the order of the rows of {table.name}. Check the pairs in "
        f"the summary; {option('file_column')} pairs them otherwise."
    )
    entries = []
    for row in match_in_order(n_rows, "", table, journal):
        items = [item for item, one in counts.items() if one.position == row.row]
        if not items:
            journal.exclude("row", row.label, "no data for this row of the table")
        for session in dict.fromkeys(sessions[item] for item in items):
            own = tuple(item for item in items if sessions[item] == session)
            entries.append(replace(row, session=session or row.session, items=own))
    return entries
