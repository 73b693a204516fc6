"""Read every row's scans, and list those that cannot be used."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from neuroscd.cohort.arrays.layout import ArrayLayout
from neuroscd.cohort.arrays.stacks import Stack
from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.entries import Entry
from neuroscd.cohort.signals.confounds import needs_confounds
from neuroscd.cohort.stages.scan import read_scan, scan_of_contents
from neuroscd.cohort.stages.values import (
    Failure,
    Plan,
    Request,
    Roster,
    Row,
    Scan,
    ScanValues,
    Source,
)
from neuroscd.errors import InputError
from neuroscd.files.messages import count, listing, option
from neuroscd.runtime.parallel import run_tasks, single_thread
from neuroscd.runtime.progress import counting


def read(
    found: Source, roster: Roster, plan: Plan, request: Request, journal: Journal
) -> list[Row]:
    """Return the entries with their scans."""
    if isinstance(found.data, Stack):
        assert plan.layout is not None
        with single_thread(), counting(roster.entries, "Reading scans", request.verbose) as entries:
            rows = [Row(entry, [_of_stack(found.data, entry, plan)]) for entry in entries]
        journal.note(f"Read {count(len(rows), 'subject')} as {plan.layout.words}.")
        return rows
    files = found.data.paths
    items = [item for entry in roster.entries for item in entry.items]
    results = _read_files(files, items, plan, request)
    unique = len({files[item].name for item in items}) == len(items)
    rows = []
    for entry in roster.entries:
        scans = []
        for item in entry.items:
            path, runs = files[item], results[item]
            for number, result in enumerate(runs, start=1):
                name = path.name if unique else str(path)
                name += f" (run {number})" if len(runs) > 1 else ""
                if isinstance(result, Failure):
                    journal.drop_scan(name, result.reason.replace(str(path.absolute()), name))
                    journal.offer(result.remedy)
                else:
                    scans.append(replace(result, name=name))
        rows.append(Row(entry, scans))
    if several := [files[item].name for item in items if len(results[item]) > 1]:
        journal.warn(
            f"The arrays within {listing(several, 2)} were taken as one person's runs, and "
            "averaged. If they are visits or conditions, save each in a file of its own."
        )
    words = plan.layout.words if plan.layout else "4-D images"
    journal.note(f"Found {count(len(items), 'file')} of {words}.")
    return rows


def _read_files(
    files: list[Path], items: list[int], plan: Plan, request: Request
) -> dict[int, list[Scan | Failure]]:
    results: dict[int, list[Scan | Failure]] = {}
    tasks: dict[int, tuple[Path, Path | None]] = {}
    for item in items:
        tables = plan.confounds[item]
        if len(tables) > 1:
            names = listing(path.name for path in tables)
            results[item] = [Failure(f"it has several confound files: {names}")]
        elif not tables and plan.kind != "matrices" and needs_confounds(plan.options):
            results[item] = [Failure("its confound file is missing")]
        else:
            tasks[item] = files[item].absolute(), tables[0].absolute() if tables else None
    progress = "Reading scans" if request.verbose and len(tasks) > 1 else None
    shared = replace(plan, atlas=None, confounds=[])
    done = run_tasks(read_scan, shared, [*tasks.values()], n_jobs=request.n_jobs, progress=progress)
    return results | dict(zip(tasks, done, strict=True))


def _of_stack(stack: Stack, entry: Entry, plan: Plan) -> Scan:
    contents, name = stack[entry.items[0]], stack.name_of(entry.label)
    try:
        scan = scan_of_contents(replace(contents, notes=[]), name, plan)
    except InputError as error:
        cause = str(error) if name in str(error) else f"{name[:-1]}: {error}"
        skip = option("select", f"participant_id!={entry.id}")
        raise InputError(f"{cause} To leave this subject out, give {skip}.") from None
    if plan.kind == "matrices" and not (contents.row_labels and contents.column_labels):
        # Fetched again when the cohort is put together, so that nothing is held twice.
        scan = replace(
            scan, values=ScanValues(partial(_stack_matrix, stack, entry.items[0], plan.layout))
        )
    return replace(scan, name=f"subject {entry.label}")


def _stack_matrix(stack: Stack, item: int, layout: ArrayLayout | None) -> np.ndarray:
    values = np.squeeze(stack[item].values)
    return layout.edges.unfold(values) if layout and layout.edges else values
