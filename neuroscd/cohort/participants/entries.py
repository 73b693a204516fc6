"""The rows of a cohort: whose each is, and its line of the participants table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neuroscd.cohort.participants.ids import id_key
from neuroscd.cohort.participants.table import Table


@dataclass(frozen=True)
class Entry:
    """A row of the future cohort: whose it is, its row in the table, and where its data are."""

    id: str
    session: str | None
    row: int | None
    # Positions in the list of files, or in the stack.
    items: tuple[int, ...] = ()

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


def frame_of(entries: Sequence[Entry], table: Table | None) -> pd.DataFrame:
    """Return the entries' rows of the table, with their sessions."""
    if table is None:
        frame = pd.DataFrame({"participant_id": [entry.id for entry in entries]})
    else:
        frame = table.frame.iloc[[entry.row for entry in entries]].reset_index(drop=True)
    if any(entry.session is not None for entry in entries):
        frame = frame.drop(columns="session", errors="ignore")
        frame.insert(1, "session", [np.nan if e.session is None else e.session for e in entries])
    return frame


def person_groups(ids: pd.Series) -> np.ndarray:
    """Return each row's person, in the first spelling of their ID."""
    first: dict[str, str] = {}
    return np.array([first.setdefault(id_key(who), who) for who in ids])
