"""Leave out the runs, subjects and nodes that motion or a lack of signal has spoilt."""

import math

import numpy as np

from neuroscd.cohort.dead_regions import apply_dead_rule, with_needed_nodes
from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.table import Table, motion_column
from neuroscd.cohort.records import Coverage, Recipe
from neuroscd.cohort.stages.values import (
    Alignment,
    Kept,
    Plan,
    Row,
)
from neuroscd.files.messages import count, listing, option
from neuroscd.load_options import Options


def exclude(
    alignment: Alignment, table: Table | None, plan: Plan, recipe: Recipe | None, journal: Journal
) -> Kept:
    """Return the rows and the nodes that are left."""
    options, atlas, wanted = plan.options, alignment.atlas, alignment.wanted
    fixed = recipe is not None
    rows = [_without_poor_runs(row, wanted, options, fixed, journal) for row in alignment.rows]
    rows, motion_checked = _screen_motion(rows, table, options, fixed, journal)
    rows = _with_scans(rows, journal)
    labels = [row.entry.label for row in rows]
    dead = np.array([np.any([scan.dead for scan in row.scans], axis=0) for row in rows])
    if fixed and options.dead != "keep":
        subjects, nodes = with_needed_nodes(dead & wanted, labels, atlas, journal), wanted
    else:
        subjects, nodes = apply_dead_rule(dead, wanted, labels, atlas, options, journal)
    return Kept(
        [row for row, kept in zip(rows, subjects, strict=True) if kept],
        nodes,
        motion_checked,
        Coverage(atlas.numbers.tolist(), list(atlas.names), (1 - dead.mean(axis=0)).tolist()),
        {
            who: atlas.numbers[own].tolist()
            for who, own in zip(labels, dead, strict=True)
            if own.any()
        },
    )


def _without_poor_runs(
    row: Row, wanted: np.ndarray, options: Options, fixed: bool, journal: Journal
) -> Row:
    """One run that missed much of the brain should not cost the person their other runs."""
    if len(row.scans) < 2 or options.dead == "keep":
        return row
    counts = [int((scan.dead & wanted).sum()) for scan in row.scans]
    # With the nodes fixed, any dead one spoils a run.
    spoils = fixed or options.dead == "subjects"
    most = min(counts) + (0 if spoils else options.max_dead_share * wanted.sum())
    for scan, number in zip(row.scans, counts, strict=True):
        if number > most:
            journal.drop_scan(scan.name, f"{number} of {wanted.sum()} regions are dead")
    return Row(row.entry, [scan for scan, n in zip(row.scans, counts, strict=True) if n <= most])


def _screen_motion(
    rows: list[Row], table: Table | None, options: Options, fixed: bool, journal: Journal
) -> tuple[list[Row], bool]:
    """Tell whether motion was screened. A limit that was asked for falls back on the table."""
    if any(scan.mean_fd is not None for row in rows for scan in row.scans):
        return rows, True
    if not (fixed or "max_mean_fd" in options.given) or math.isinf(options.max_mean_fd):
        return rows, False
    column = table and motion_column(table.frame.select_dtypes("number").columns)
    if not table or not column:
        options.refuse(["max_mean_fd"], "data whose motion neither confounds nor a column give")
        journal.warn("The training scans were screened for motion; these could not be.")
        return rows, False
    still = []
    for row in rows:
        if (value := table.frame[column].iloc[row.entry.row]) > options.max_mean_fd:
            reason = f"{column} is {value:.3g} mm, over the {options.max_mean_fd:g} of "
            journal.exclude("subject", row.entry.label, reason + option("max_mean_fd"))
        else:
            still.append(row)
    return still, True


def _with_scans(rows: list[Row], journal: Journal) -> list[Row]:
    if not any(row.scans for row in rows):
        raise journal.nothing_left()
    for row in rows:
        if not row.scans:
            journal.exclude("subject", row.entry.label, "no usable scan")
    if failed := [name for kind, name, _ in journal.excluded if kind == "scan"]:
        journal.warn(f"{count(len(failed), 'scan')} could not be used: {listing(failed, 4)}.")
    return [row for row in rows if row.scans]
