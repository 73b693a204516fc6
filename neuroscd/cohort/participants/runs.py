"""Whether several files of one person are runs, which may be averaged."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from neuroscd.cohort import pipelines
from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.entries import Entry
from neuroscd.cohort.participants.file_names import NUMBERED_RUN, Identity, without_marks
from neuroscd.cohort.participants.ids import id_key
from neuroscd.errors import InputError
from neuroscd.files.messages import listing, option
from neuroscd.files.names import entities_of, entity_option, stem_of
from neuroscd.options.loading import Options

_LAST_NUMBER = re.compile(r"(.*[^\W_])[-_ .]r?(\d{1,3})(\D*)")
# A last number after one of these words counts something else.
_NOT_RUNS = re.compile(
    r"(?<![a-z])(v|ver|version|copy|echo|cond|condition|task|atlas|parc|scale|thr|thresh|threshold"
    r"|fwhm|smooth|band|model|method|pipeline|site|group|visit|wave|time|timepoint|tp|day|week"
    r"|month|year|sub|subj|subject|id)$",
    re.IGNORECASE,
)
MOST_RUNS = 20
_CODE = re.compile(r"(?<![^\W_])(?:[A-Za-z]+\d{2,}|\d{4,})(?![^\W_])")
# One person's runs may differ in these BIDS entities.
_ACQUISITION = re.compile(r"(?<![a-z])(acq|ce|dir|task)-[^_]+")


def distinct_runs(
    entry: Entry, files: list[Path], identities: list[Identity], options: Options, journal: Journal
) -> Entry:
    """Return the entry with its files, which must be different runs and not versions of one."""
    choice = pipelines.without_repeats([files[item] for item in entry.items])
    journal.note(*choice.notes)
    items = [item for item in entry.items if files[item] in choice.files]
    apart = ["dir", *(key for key, values in options.wanted_entities().items() if len(values) > 1)]
    runs, sessions = defaultdict(list), defaultdict(list)
    for item in items:
        who, named = identities[item], entities_of(files[item])
        runs[who.session, who.run and id_key(who.run), *map(named.get, apart)].append(files[item])
        sessions[who.session, *map(named.get, apart[1:])].append(files[item])
    for alike in runs.values():
        if len(alike) > 1 and not _are_numbered(alike, journal):
            raise _not_runs(alike, entry, files)
    for alike in sessions.values():
        if len(kinds := {_kind_of(path): path for path in alike}) > 1:
            raise _not_runs(list(kinds.values()), entry, files)
    return replace(entry, items=tuple(items))


def _kind_of(path: Path) -> tuple[str, ...]:
    """Return the words of a name that do not tell runs apart."""
    bare = NUMBERED_RUN.sub(r"\1", without_marks(_ACQUISITION.sub("", stem_of(path))))
    return tuple(re.findall(r"[^\W\d_]+", bare.casefold()))


def _are_numbered(paths: list[Path], journal: Journal) -> bool:
    """Tell whether files differ in nothing but the numbers of runs."""
    if len({NUMBERED_RUN.sub(r"\1", path.as_posix()) for path in paths}) == 1:
        return True
    parts = [found for path in paths if (found := _LAST_NUMBER.fullmatch(stem_of(path)))]
    numbers = {int(found[2]) for found in parts}
    if (
        len(numbers) < len(paths)
        or max(numbers) > MOST_RUNS
        or len({(path.parent, path.suffix) for path in paths}) > 1
        or len({(found[1], found[3]) for found in parts}) > 1
        or _NOT_RUNS.search(parts[0][1])
    ):
        return False
    journal.warn(
        "Files of one person that differ only in their last number were taken as runs, and "
        f"averaged. If they are not, choose with {option('pattern')} or {option('file_column')}."
    )
    return True


def _not_runs(paths: list[Path], entry: Entry, files: list[Path]) -> InputError:
    remedy = (
        f"Choose with {option('pattern')}. If they are different people, give "
        f"{option('id_pattern')}; if they are runs or visits, name them in {option('file_column')}."
    )
    first, second = map(entities_of, paths[:2])
    for key in sorted({*first, *second} - {"sub", "run", "suffix"}):
        if first.get(key) != second.get(key):
            choices = sorted({entities_of(file).get(key, "none") for file in files})
            remedy = f"Choose with {entity_option(key)} from: {listing(choices)}."
    return InputError(f"{paths[0]} and {paths[1]} both belong to {entry.label}. {remedy}")


def check_different_people(ids: Sequence[str], journal: Journal) -> None:
    """Without a table, look for names that hold one ID between different words or numbers."""
    codes = Counter(code for text in ids for code in set(_CODE.findall(text)))
    twice = [code for code, n in codes.items() if 1 < n <= len(ids) / 3]
    if 2 * sum(codes[code] for code in twice) > len(ids) and not any(
        text.startswith(twice[0]) for text in ids
    ):
        journal.warn(
            f"Several files have {twice[0]!r} or the like in their names, and each was taken as "
            f"another person. If it is an ID, choose one kind with {option('pattern')}."
        )
    for pattern in (r"(.*?\d[^\W_]*)[\W_]*(.*)", r"(.*\d.*)[\W_]+(\d{1,2})"):
        endings = defaultdict(set)
        for found in filter(None, (re.fullmatch(pattern, text) for text in ids)):
            endings[found[1]].add(found[2])
        repeated = {who: own for who, own in endings.items() if len(own) > 1}
        shared = sorted(set().union(*repeated.values()))
        n_files = sum(map(len, repeated.values()))
        if len(repeated) < 2 or 3 * len(shared) > 2 * n_files:
            continue
        who = next(iter(repeated))
        ends = listing(map(repr, shared), 4)
        fact = f"Several files begin with {who!r} or the like, and end in {ends}"
        remedy = f"give the IDs with {option('participants')} or {option('id_pattern')}"
        if not any(re.search(r"\d", ending) or NUMBERED_RUN.search(ending) for ending in shared):
            raise InputError(
                f"{fact}. If those are kinds of data, choose one with {option('pattern')}; "
                f"otherwise {remedy}."
            )
        journal.warn(f"{fact}. Each was taken as another person; if they are runs, {remedy}.")
        return
