"""The files that a column of the participants table names."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.entries import Entry, entries_of
from neuroscd.cohort.participants.ids import id_key
from neuroscd.cohort.participants.table import Participants
from neuroscd.errors import InputError
from neuroscd.files.delimited import tidy_text
from neuroscd.files.discovery import expand
from neuroscd.files.messages import listing, option
from neuroscd.files.names import ENDINGS, split_ending, stem_of


def files_of_rows(
    sources: Sequence[Path], table: Participants, journal: Journal
) -> tuple[dict[int, Path], list[Path]]:
    """Return the file of each selected row that has one, and the source's other files."""
    named, inside = expand(sources)
    pool = named + inside
    folders = [path for path in sources if path.is_dir()]
    by_name = defaultdict(list)
    for file in pool:
        by_name[tidy_text(file.name)].append(file)
        if split_ending(file.name)[1] in ENDINGS:
            by_name[tidy_text(stem_of(file))].append(file)
    found: dict[int, Path] = {}
    owners: dict[Path, Entry] = {}
    absent = []
    texts = table.frame[table.file_column].fillna("")
    for row, (entry, text) in enumerate(zip(entries_of(table.frame), texts, strict=True)):
        if condition := table.failed[row]:
            journal.deselect(entry.label, condition)
        elif not text:
            journal.exclude("row", entry.label or f"row {row + 1}", "it names no file")
        elif not entry.id:
            raise InputError(f"Row {row + 1} of {table.name} has no ID. Fill it in.")
        elif (path := _locate(text, folders, table.folder, by_name)) is None:
            absent.append(text)
            journal.drop_scan(text, f"there is no such file for {entry.label}")
        elif (other := owners.setdefault(path.resolve(), entry)) is not entry:
            raise InputError(
                f"{table.name} gives {path} to both {other.label} and {entry.label}. "
                "Give each row a file of its own."
            )
        else:
            found[row] = path
    if not found:
        raise InputError(
            f"No file that {table.name} names ({listing(absent, 3)}) is in {listing(sources, 3)}. "
            f"Check {option('file_column')}; paths start from the source folder, or the table's."
        )
    chosen = set(found.values())
    return found, [path for path in pool if path not in chosen]


def _locate(
    text: str, folders: list[Path], beside: Path | None, by_name: dict[str, list[Path]]
) -> Path | None:
    """Look below the source's folders, then beside the table, and then for a path that ends so."""
    given = Path(os.path.expanduser(text.replace("\\", "/")))  # noqa: PTH111 (it may fail)
    if folders:
        for bases in (folders, [beside] if beside else [], [Path()]):
            paths = (base / given for base in bases)
            if found := [p for p in paths if os.path.lexists(p) and not p.is_dir()]:
                return _only(found, text)
    above = tuple(map(tidy_text, given.parts[:-1]))
    found = [
        path
        for path in by_name.get(tidy_text(given.name), [])
        if not above
        or tuple(map(tidy_text, path.absolute().parts[-len(above) - 1 : -1])) == above
        or (beside is not None and (beside / given).resolve() == path.resolve())
    ]
    return _only(found, text) if found else None


def _only(paths: list[Path], text: str) -> Path:
    if len({path.resolve() for path in paths}) > 1:
        raise InputError(
            f"The table's {text!r} could be {listing(paths, 3)}. Write more of its path."
        )
    return paths[0]


def entries_of_rows(rows: Sequence[int], table: Participants, combine: bool) -> list[Entry]:
    """Return an entry for each row's file or, to `combine` them, for each person's files."""
    everyone = entries_of(table.frame)
    entries: dict[object, Entry] = {}
    for item, row in enumerate(rows):
        own = replace(everyone[row], items=(item,))
        key = id_key(own.id) if combine else row
        if first := entries.get(key):
            own = replace(first, items=(*first.items, item), more_rows=(*first.more_rows, row))
        entries[key] = replace(own, session=None) if combine else own
    return list(entries.values())
