"""Whether several files of one person are runs, which may be averaged."""

from dataclasses import replace
from pathlib import Path

from neuroscd.cohort import pipelines
from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.entries import Entry
from neuroscd.cohort.participants.file_names import Identity
from neuroscd.cohort.participants.ids import id_key
from neuroscd.errors import InputError
from neuroscd.files.messages import listing, option
from neuroscd.files.names import entities_of, entity_option
from neuroscd.load_options import Options


def distinct_runs(
    entry: Entry, files: list[Path], identities: list[Identity], options: Options, journal: Journal
) -> Entry:
    """Return the entry with its files, which must be different runs and not versions of one."""
    choice = pipelines.without_repeats([files[item] for item in entry.items])
    journal.note(*choice.notes)
    items = [item for item in entry.items if files[item] in choice.files]
    named = {item: entities_of(files[item]) for item in items}
    apart = ["dir", *(key for key, values in options.wanted_entities().items() if len(values) > 1)]
    runs: dict[tuple[object, ...], int] = {}
    for item in items:
        who = identities[item]
        run = (who.session, who.run and id_key(who.run), *(named[item].get(key) for key in apart))
        first = runs.setdefault(run, item)
        if first == item:
            continue
        remedy = (
            f"Choose with {option('pattern')}; if they are runs, name them run-1, run-2; if they "
            f"are different people, give {option('id_pattern')}."
        )
        for key in sorted({*named[first], *named[item]} - {"sub", "suffix"}):
            if named[first].get(key) != named[item].get(key):
                choices = sorted({entities_of(file).get(key, "none") for file in files})
                remedy = f"Choose with {entity_option(key)} from: {listing(choices)}."
        raise InputError(f"{files[first]} and {files[item]} both belong to {entry.label}. {remedy}")
    return replace(entry, items=tuple(items))
