"""Bring files, or the matrices of a stack, together with the rows of the participants table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.entries import Entry, entries_of, sessions_of
from neuroscd.cohort.participants.file_names import Identity, identify, match_names
from neuroscd.cohort.participants.ids import id_key, session_key
from neuroscd.cohort.participants.runs import distinct_runs
from neuroscd.cohort.participants.table import Table
from neuroscd.errors import InputError
from neuroscd.files.messages import count, listing, option
from neuroscd.load_options import Options


def match_files(
    files: list[Path], table: Table | None, options: Options, journal: Journal
) -> tuple[list[Entry], list[Identity]]:
    """Return the cohort's rows, and each file's identity."""
    identities = identify(files, _known_keys(table) if table else None, options.id_pattern)
    entries = match_identities(identities, [file.name for file in files], table, options, journal)
    entries = [distinct_runs(entry, files, identities, options, journal) for entry in entries]
    sessions = sorted({who.session for who in identities if who.session and who.key})
    if len(sessions) > 1 and options.combine_sessions:
        journal.note(f"The sessions {listing(sessions)} were combined within each participant.")
    elif len(sessions) > 1:
        journal.note(
            f"The sessions {listing(sessions)} are separate rows of one person. "
            f"{option('session')} chooses some; {option('combine_sessions', True)} averages them."
        )
    return entries, identities


def match_labelled(
    labels: Sequence[str],
    sessions: Sequence[str | None],
    table: Table,
    options: Options,
    journal: Journal,
) -> list[Entry]:
    """Return a row for each matrix that carries an ID. One person's matrices stay apart."""
    known = _known_keys(table)
    keys: list[str | None] = [id_key(label) for label in labels]
    if not known.intersection(keys):
        keys = match_names([[label] for label in labels], known)[0]
    identities = [
        Identity(key if key in known else None, label, session)
        for key, label, session in zip(keys, labels, sessions, strict=True)
    ]
    entries = match_identities(identities, labels, table, options, journal, "subject")
    for entry in entries:
        if len(spellings := {id_key(labels[item]): labels[item] for item in entry.items}) > 1:
            raise InputError(
                f"{listing(spellings.values())} all match participant {entry.id}. "
                "Write the IDs in the table in full."
            )
    return [replace(entry, items=(item,)) for entry in entries for item in entry.items]


def match_in_order(n_items: int, name: str, table: Table, journal: Journal) -> list[Entry]:
    """Return the rows of a stack that has no IDs of its own, and so must follow the table."""
    frame = table.frame
    if len(frame) != n_items:
        raise InputError(
            f"{name} holds {count(n_items, 'subject')}, but {table.name} has "
            f"{count(len(frame), 'row')}. A stack needs one row for each, in the same order."
        )
    if (frame["participant_id"] == "").any():
        row = int((frame["participant_id"] == "").argmax()) + 1
        raise InputError(f"Row {row} of {table.name} has no ID. Fill it in.")
    entries = entries_of(frame)
    keys = frame["participant_id"].map(id_key)
    if keys.duplicated().any():
        repeated = frame["participant_id"][keys.duplicated()].unique()
        journal.note(f"Rows with the same ID are scans of one person: {listing(repeated)}.")
    for entry, condition in zip(entries, table.failed, strict=True):
        if condition:
            journal.deselect(entry.label, condition)
    return [entry for entry, condition in zip(entries, table.failed, strict=True) if not condition]


def _known_keys(table: Table) -> set[str]:
    if not table.has_ids:
        raise InputError(
            f"Data meet participants by ID, but {table.name} has no column that is known to hold "
            f"IDs. Choose {option('id_column')} from: {listing(table.frame.columns[1:], 20)}."
        )
    return {id_key(who) for who in table.frame["participant_id"] if who}


def match_identities(
    identities: list[Identity],
    names: Sequence[str],
    table: Table | None,
    options: Options,
    journal: Journal,
    kind: str = "file",
) -> list[Entry]:
    """Group the items by person and session, and give each group its row, in the table's order."""
    entries: dict[tuple[str, str | None], Entry] = {}
    strays = [name for name, who in zip(names, identities, strict=True) if who.key is None]
    for item, who in enumerate(identities):
        if who.key is not None:
            session = None if options.combine_sessions else who.session
            key = (who.key, session and session_key(session))
            entry = entries.get(key, Entry(who.spelled, session, None))
            entries[key] = replace(entry, items=(*entry.items, item))
    if not entries:
        wanted = (
            "" if table is None else f" of {table.name} ({listing(table.frame.participant_id, 3)})"
        )
        raise InputError(
            f"None of {listing(names, 3)} holds an ID{wanted}. Check {option('id_column')}, or say "
            f"where the ID is in a file's name with {option('id_pattern')}."
        )
    matched = list(entries.values())
    if table is not None:
        matched, lost = _find_rows(entries, table, journal)
        strays += [names[item] for entry in lost for item in entry.items]
    for name in strays:
        journal.exclude(kind, name, f"no row in {table.name}" if table else "no ID in its name")
    if strays:
        journal.warn(f"Matching no participant, and left out: {listing(strays)}.")
    if not matched:
        raise InputError(
            f"No selected participant has data. Check {option('select')} and the sessions."
        )
    return matched


def _find_rows(
    entries: dict[tuple[str, str | None], Entry], table: Table, journal: Journal
) -> tuple[list[Entry], list[Entry]]:
    frame, sessions = table.frame, sessions_of(table.frame)
    ids = frame["participant_id"].tolist()
    in_table = {session_key(session) for session in sessions if session}
    by_session = bool(in_table & {session for _, session in entries})
    rows: dict[tuple[str, str | None], list[int]] = defaultdict(list)
    for row, (who, session) in enumerate(zip(ids, sessions, strict=True)):
        if who:
            rows[id_key(who), session_key(session) if by_session and session else None].append(row)
        else:
            journal.exclude("row", f"row {row + 1}", "no ID")
    chosen = {key: _one_row(found, table, journal) for key, found in rows.items()}
    matched, lost, used = [], [], set()
    for (person, session), entry in entries.items():
        own = chosen.get((person, session), chosen.get((person, None)))
        if own is None:
            lost.append(entry)
            continue
        used.add(own)
        entry = replace(entry, id=ids[own], row=own)
        if condition := table.failed[own]:
            journal.deselect(entry.label, condition)
        else:
            matched.append(entry)
    for (_, session), row in chosen.items():
        if row not in used and not table.failed[row]:
            label = Entry(ids[row], sessions[row] if session else None, row).label
            journal.exclude("row", label, "no data for this row of the table")
    journal.note(f"Data met participants by ID, and rows follow the order of {table.name}.")
    return sorted(matched, key=lambda entry: (entry.row, entry.session or "")), lost


def _one_row(rows: list[int], table: Table, journal: Journal) -> int:
    """Return the row that stands for an ID. Its selected rows must agree."""
    rows = [row for row in rows if not table.failed[row]] or rows[:1]
    if len(rows) > 1:
        part = table.frame.iloc[rows]
        ids = part["participant_id"]
        differing = [
            name
            for name, values in part.items()
            if values.nunique(dropna=False) > 1
            and not values.equals(ids)
            and not name.startswith("Unnamed: ")
        ]
        if [name for name in differing if name not in ("session", "session_id", "ses")]:
            raise InputError(
                f"{table.name} has {len(rows)} rows for the ID {' = '.join(ids.unique())}, which "
                f"conflict in {listing(differing)}. Remove the duplicates, or choose among them "
                f"with {option('select')}."
            )
        journal.note(f"{table.name} repeats some rows; each was counted once.")
    return rows[0]
