"""The rows of a cohort: whose each is, and its line of the participants table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.ids import id_key
from neuroscd.cohort.participants.table import SESSION_COLUMNS, Participants
from neuroscd.errors import InputError
from neuroscd.files.messages import listing, option


@dataclass(frozen=True)
class Entry:
    """A row of the future cohort: whose it is, its row in the table, and where its data are."""

    id: str
    session: str | None
    row: int | None
    # Positions in the list of files, or in the stack.
    items: tuple[int, ...] = ()
    # The person's further rows, in a table with a row for each scan.
    more_rows: tuple[int, ...] = ()

    @property
    def rows(self) -> list[int]:
        """All of its rows in the table."""
        return [] if self.row is None else [self.row, *self.more_rows]

    @property
    def label(self) -> str:
        """The ID, with the session if there is one."""
        return self.id if self.session is None else f"{self.id} (session {self.session})"


def sessions_of(frame: pd.DataFrame) -> list[str | None]:
    """Return each row's session."""
    if "session" not in frame:
        return [None] * len(frame)
    return [None if pd.isna(session) else str(session) for session in frame["session"]]


def entries_of(frame: pd.DataFrame, ids: Iterable[object] = ()) -> list[Entry]:
    """Return an entry for each row. The `ids` serve if it has no `participant_id`."""
    pairs = zip(frame.get("participant_id", ids), sessions_of(frame), strict=True)
    return [Entry(str(who), session, row, (row,)) for row, (who, session) in enumerate(pairs)]


def differing(rows: pd.DataFrame) -> list[str]:
    """Return the columns in which rows of one person disagree. A blank agrees with anything."""
    ids = rows["participant_id"]
    return [
        str(name)
        for name, values in rows.items()
        if values.nunique() > 1 and name not in SESSION_COLUMNS and not values.equals(ids)
    ]


def _agreed(entries: Sequence[Entry], table: Participants, journal: Journal) -> pd.DataFrame:
    """Return a row for each entry, without the columns on which anyone's rows disagree."""
    frame = table.frame.iloc[[entry.row for entry in entries]].reset_index(drop=True)
    conflicts: dict[str, str] = {}
    for position, entry in enumerate(entries):
        if entry.more_rows:
            own = table.frame.iloc[entry.rows]
            conflicts = dict.fromkeys(differing(own), entry.label) | conflicts
            for name in frame.columns[frame.iloc[position].isna() & own.notna().any()]:
                frame.loc[position, name] = own[name].dropna().iloc[0]
            journal.note(f"Some people have several rows in {table.name}; each counts once.")
    frame = frame.drop(columns=list(conflicts))
    named = [n for n in conflicts if not n.startswith("Unnamed: ") and n != table.file_column]
    if not named:
        return frame
    told = listing(f"{name} (for {conflicts[name]})" for name in named)
    fact = f"In {table.name}, rows of one person conflict in {told}"
    remedy = f"remove the duplicates, or choose among them with {option('select')}"
    if (
        len(sessions := {entry.session for entry in entries if entry.session}) > 1
        and not table.visits
    ):
        remedy = f"add a column named session that holds the scans' ({listing(sorted(sessions))})"
    if (
        all(values.equals(frame["participant_id"]) for _, values in frame.items())
        and not table.file_column
    ):
        raise InputError(f"{fact}, and no other column is left. To go on, {remedy}.")
    journal.warn(f"{fact}. Those columns were left out; to use them, {remedy}.")
    return frame


def frame_of(
    entries: Sequence[Entry], table: Participants | None, journal: Journal
) -> pd.DataFrame:
    """Return the entries' rows of the table, with their sessions."""
    if table is None:
        frame = pd.DataFrame({"participant_id": [entry.id for entry in entries]})
    else:
        frame = _agreed(entries, table, journal)
    if any(entry.session is not None for entry in entries):
        frame = frame.drop(columns="session", errors="ignore")
        frame.insert(1, "session", [np.nan if e.session is None else e.session for e in entries])
    return frame


def person_groups(ids: pd.Series) -> np.ndarray:
    """Return each row's person, in the first spelling of their ID."""
    first: dict[str, str] = {}
    return np.array([first.setdefault(id_key(who), who) for who in ids])
