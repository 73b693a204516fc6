"""subject_cells.tsv: each scan's value in every cell, for the user's own statistics."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from neuroscd.evaluation.run import identify

# A column, since a comment line would stop R, SPSS or pandas from reading the table.
SELECTION_CAUTION = (
    "These cells were chosen on these people, so tests of the target here are too optimistic"
)
# Words that R or SPSS keep for themselves, in lower case.
_RESERVED = {
    *("all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with"),
    *("if", "else", "repeat", "while", "function", "for", "in", "next", "break"),
    *("true", "false", "null", "inf", "nan", "na"),
}
# SPSS allows 64 bytes, and a name may need a number to tell it from another.
_MOST_BYTES = 60


def subject_cells(
    participants: pd.DataFrame, columns: Iterable[str], cells: pd.DataFrame, means: np.ndarray
) -> pd.DataFrame:
    """Return a row for each scan: its ID, these columns of its participant, and its `means`."""
    identities = identify(participants)
    kept = [name for name in dict.fromkeys(columns) if name not in identities]
    names = "cell_" + cells["community_1"] + "_" + cells["community_2"]
    values = pd.DataFrame(np.where(cells["n_edges"] > 0, means, np.nan), columns=names.tolist())
    if not cells["interval_allows_for_selection"].all():
        values = values.assign(caution=SELECTION_CAUTION)
    people = participants[kept].reset_index(drop=True)
    people.columns = valid_names(kept, [*identities, *values])
    return pd.concat([identities, people, values], axis=1)


def valid_names(names: Iterable[object], taken: Iterable[str]) -> list[str]:
    """Return names that R and SPSS take as they are, and that differ in more than their case."""
    used, valid = {name.casefold() for name in taken}, []
    for name in names:
        stem = re.sub(r"\W+", "_", str(name)).strip("_")
        if not stem[:1].isalpha() or stem.casefold() in _RESERVED:
            stem = f"x_{stem}"
        candidate = stem = stem.encode()[:_MOST_BYTES].decode(errors="ignore").rstrip("_")
        number = 1
        while candidate.casefold() in used:
            number += 1
            candidate = f"{stem}_{number}"
        used.add(candidate.casefold())
        valid.append(candidate)
    return valid
