"""Which variable beside a stack's matrices, if any, says whose they are."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.file_names import match_names
from neuroscd.cohort.participants.ids import id_key, plain_id
from neuroscd.cohort.participants.table import ID_COLUMNS, Participants
from neuroscd.errors import InputError
from neuroscd.files.frames import counts_rows, names_a_counter, names_people
from neuroscd.files.messages import listing, option
from neuroscd.files.tables import find_column

_MOSTLY = 0.8


def is_id_name(name: str) -> bool:
    """Tell whether a variable's name is a usual one for IDs."""
    leaf = name.rpartition("/")[2]
    return names_people(leaf) or find_column([leaf], ID_COLUMNS) is not None


def texts_of(values: np.ndarray | pd.Series) -> list[str]:
    """Return a variable's values as IDs are written."""
    return ["" if pd.isna(value) else plain_id(value) for value in values]


def _keys(labels: list[str], known: set[str]) -> list[str | None]:
    keys: list[str | None] = [key if (key := id_key(text)) in known else None for text in labels]
    if any(keys) or len(set(labels)) < len(labels) or not any(map(str.isalpha, labels[0])):
        return keys
    return match_names([[label] for label in labels], known)[0]


def _are_codes(labels: list[str]) -> bool:
    """Small whole numbers may as well be ages or scores."""
    return not all(text.isdecimal() and len(text) < 4 for text in labels if text)


def _could_be_ids(found: list[str], n_subjects: int, known: set[str]) -> bool:
    """Tell whether small numbers are mostly different people of the table, or all of them."""
    people = set(found)
    distinct = len(people) == len(found) >= _MOSTLY * n_subjects
    return len(people) > 2 and (distinct or (people == known and len(found) == n_subjects))


def find_ids(
    own: Mapping[str, list[str]],
    table: Participants,
    chosen: str | None,
    name: str,
    journal: Journal,
) -> str | None:
    """Return the variable whose values are the table's IDs, or else one that is named as IDs."""
    ids = [id_key(who) for who in table.frame["participant_id"] if who]
    known, matching = set(ids), {}
    for variable, labels in own.items():
        keys = _keys(labels, known)
        found = [key for key in keys if key]
        usual = is_id_name(variable)
        counter = (names_a_counter(variable) or not variable) and counts_rows(labels)
        if sorted(found) == sorted(ids) and len(found) == len(keys):
            sure = usual or not counter
        elif counter or not found:
            continue
        elif usual or (_are_codes(labels) and 2 * len(found) > len(keys)):
            sure = True
        elif _could_be_ids(found, len(keys), known):
            sure = False
        else:
            continue
        # What the table has too, under that name, is a measure and not its IDs.
        if usual or _are_codes(labels) or not _is_measure(variable, table):
            matching[variable] = (variable == chosen, sure, usual), keys
    if not matching:
        return next(filter(is_id_name, own), None)
    best = max(rank for rank, _ in matching.values())
    first, *rivals = [variable for variable in matching if matching[variable][0] == best]
    if rivals := [other for other in rivals if matching[other][1] != matching[first][1]]:
        raise InputError(
            f"In {name}, {listing(map(repr, [first, *rivals]))} all match the IDs of {table.name}, "
            "and give the matrices to different people. Name the right one 'participant_id'."
        )
    if not best[1] and matching[first][1] != ids:
        journal.warn(
            f"In {name}, {repr(first) if first else 'the numbering of the subjects'} matches the "
            f"IDs of {table.name}, and was taken for them. If it is not, remove it."
        )
    return first


def _is_measure(variable: str, table: Participants) -> bool:
    column = find_column(table.frame.columns[1:], [variable])
    return column is not None and not table.frame[column].equals(table.frame["participant_id"])


def with_matching_ids(
    table: Participants, own: Mapping[str, list[str]], journal: Journal
) -> Participants:
    """Give a table without a known column of IDs the column that holds the stack's."""
    for variable, labels in own.items():
        keys = set(map(id_key, labels))
        coded = variable and len(keys) == len(labels) and _are_codes(labels)
        if not (is_id_name(variable) or coded):
            continue
        for column, values in table.frame.iloc[:, 1:].items():
            texts = texts_of(values)
            shared = keys & set(map(id_key, texts))
            enough = len(shared) >= (_MOSTLY if _are_codes(labels) else 1) * len(keys)
            if enough and len(set(texts)) >= _MOSTLY * len(texts) and len(keys) > 1:
                journal.note(
                    f"The IDs of {table.name} are in {column!r}, which matches the data's."
                )
                frame = table.frame.assign(participant_id=texts)
                return replace(table, frame=frame, has_ids=True)
    return table


def tell_unreadable(
    unreadable: Mapping[str, str], name: str, paired: bool, journal: Journal
) -> None:
    """Name what could not be read of a stack that has no other IDs."""
    if paired and (likely := [variable for variable in unreadable if is_id_name(variable)]):
        raise InputError(
            f"In {name}, {likely[0]!r} seems to hold the IDs, but cannot be read: it is "
            f"{unreadable[likely[0]]}. Save it as plain text or numbers (in MATLAB, with cellstr), "
            f"or remove it if the subjects are in the order of {option('participants')}."
        )
    if unreadable:
        told = listing(f"{variable!r} ({what})" for variable, what in unreadable.items())
        journal.warn(
            f"In {name}, {told} could not be read. If the IDs are there, they were not used."
        )
