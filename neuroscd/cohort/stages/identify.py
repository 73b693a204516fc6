"""Say whose each file, or each matrix of a stack, is."""

import pandas as pd

from neuroscd import load_options
from neuroscd.cohort.arrays.stacks import Stack
from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.entries import Entry
from neuroscd.cohort.participants.ids import id_key, plain_id
from neuroscd.cohort.participants.pairing import match_files, match_in_order, match_labelled
from neuroscd.cohort.participants.table import ID_COLUMNS, Table, load_participants
from neuroscd.cohort.stages.values import Found, Roster
from neuroscd.files.tables import find_column
from neuroscd.load_options import Options


def identify(found: Found, options: Options, journal: Journal) -> Roster:
    """Return the rows of the future cohort."""
    if isinstance(found.data, Stack):
        entries, table = _of_stack(found.data, found.table, options, journal)
        return Roster(entries, table, numbered_rows=None if table.has_ids else len(table.frame))
    if found.table is None:
        options.refuse([*load_options.TABLE, "select"], "data without a participants table")
        for subject in found.data.lacking:
            journal.exclude("subject", subject, "no file of the chosen task, space or session")
    entries, identities = match_files(found.data.paths, found.table, options, journal)
    return Roster(entries, found.table, identities)


def _of_stack(
    stack: Stack, table: Table | None, options: Options, journal: Journal
) -> tuple[list[Entry], Table]:
    """Return the stack's rows: by its own IDs if it has any, and else in the table's order."""
    vectors = {
        name: values
        for name, values in stack.block.vectors.items()
        if len(values) == len(stack) and list(values) != stack.block.node_labels
    }
    own = pd.DataFrame(vectors, index=range(len(stack)))
    if stack.labels is not None:
        own["participant_id"] = stack.labels
    id_column = find_column(own.columns, ID_COLUMNS)
    if table is None:
        options.refuse([] if vectors else load_options.TABLE, "data without a participants table")
        table = load_participants(own, options, journal, stack.name)
        if id_column is None:
            journal.note("Each matrix was taken as another person, numbered from 1.")
    elif id_column is not None and table.has_ids:
        labels = [plain_id(label) for label in own[id_column]]
        if list(map(id_key, labels)) != list(map(id_key, table.frame["participant_id"])):
            return match_labelled(labels, [None] * len(labels), table, options, journal), table
    else:
        journal.note(f"The subjects were taken to be in the order of the rows of {table.name}.")
    return match_in_order(len(stack), stack.name, table, journal), table
