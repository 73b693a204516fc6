"""Pair scans with their confound files, and settle one way of cleaning for the whole cohort."""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from neuroscd.cohort import pipelines
from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.file_names import Identity, identify
from neuroscd.cohort.participants.ids import id_key, session_key
from neuroscd.cohort.pipelines import fmriprep
from neuroscd.cohort.pipelines.fmriprep import STRATEGIES
from neuroscd.errors import InputError
from neuroscd.files.confounds import read_confounds
from neuroscd.files.discovery import expand
from neuroscd.files.messages import listing, option
from neuroscd.files.names import CONFOUNDS, ENDINGS, run_key, split_ending, stem_of
from neuroscd.options.loading import Options

_NEED_TABLES = ("confound_columns", "censor_column", "fd_threshold", "global_signal")


def _is_table(path: Path) -> bool:
    return ENDINGS.get(split_ending(path.name)[1]) == "text" or path.suffix == ".par"


def _looks_like_confounds(path: Path) -> bool:
    named = CONFOUNDS.search(path.name) or path.name.startswith("rp_") or path.suffix == ".par"
    return bool(named) and _is_table(path)


def pair_confounds(
    scans: list[Path],
    identities: list[Identity],
    others: list[Path],
    in_given_order: bool,
    options: Options,
    journal: Journal,
) -> list[list[Path]]:
    """Return the confound files that could be each scan's: by name, or else by ID and run."""
    stems = {stem_of(scan) for scan in scans}
    if options.confounds:
        named, inside = expand([Path(path).expanduser() for path in options.confounds])
        tables = [path for path in inside if _is_table(path) and path not in scans]
        pool = named + ([path for path in tables if _looks_like_confounds(path)] or tables)
    elif all(map(pipelines.is_denoised, scans)) and not _asks_for_tables(options):
        pool = []
    else:
        beside = [path for folder in {scan.parent for scan in scans} for path in folder.iterdir()]
        pool = [
            path
            for path in sorted({*others, *beside})
            if not path.name.startswith(".")
            and (_looks_like_confounds(path) or (_is_table(path) and stem_of(path) in stems))
        ]
    if not pool:
        return [[] for _ in scans]

    def run(who: Identity) -> tuple[str | None, ...]:
        return who.key, who.session and session_key(who.session), who.run and id_key(who.run)

    by_name, by_run, nameless = defaultdict(list), defaultdict(list), defaultdict(list)
    known = {who.key for who in identities if who.key}
    for path, who in zip(pool, identify(pool, known, options.id_pattern), strict=True):
        by_name[path.parent, stem_of(path)].append(path)
        if who.key:
            by_run[run(who)].append(path)
        elif not any(map(str.isdigit, stem_of(path))) and "sub-" not in path.name:
            nameless[path.parent].append(path)
    n_scans = Counter(scan.parent for scan in scans)
    pairs = []
    for scan, who in zip(scans, identities, strict=True):
        own = run_key(scan)
        found = by_name[scan.parent, stem_of(scan)] or [
            path
            for path in by_run[run(who)]
            if all(a is None or a == b for a, b in zip(run_key(path)[2:-1], own[2:-1], strict=True))
        ]
        found = [path for path in found if path.parent == scan.parent] or found
        if not found and n_scans[scan.parent] == 1:
            found = nameless[scan.parent]
        pairs.append([path for path in found if run_key(path) == own] or found)
    listed = in_given_order and len(options.confounds) == len(pool) == len(scans)
    if listed and not any(pairs):
        journal.note("Confound files carry no IDs, and were paired with scans in the order given.")
        return [[path] for path in pool]
    if not any(pairs) and not options.confounds and options.denoise is None:
        journal.warn(
            f"{listing((path.name for path in pool), 3)} may hold confounds, but no name matches a "
            f"scan's. Give them with {option('confounds')}."
        )
    return pairs


def settle_cleaning(
    options: Options, scans: list[Path], pairs: list[list[Path]], images: bool
) -> Options:
    """Return the options with `denoise`, `detrend` and the scrubbing thresholds decided."""
    tables = [path for found in pairs for path in found]
    denoise = options.denoise or ("columns" if options.confound_columns else None)
    if denoise is None:
        preprocessed = images and any(map(fmriprep.is_preprocessed, scans))
        if tables:
            # Regressing motion out of AROMA's images would put back what it removed.
            strategy = "ica_aroma" if all(map(fmriprep.is_aroma, scans)) else "simple"
            denoise = strategy if _from_fmriprep(tables) else "columns"
        else:
            denoise = "simple" if preprocessed else "none"
    options = replace(options, denoise=denoise)
    if not tables and (needs_confounds(options) or options.confounds):
        raise InputError(
            f"No confound file was found for {listing((scan.name for scan in scans), 2)}. Give "
            f"them with {option('confounds')}, named with the scans' IDs, or do without: "
            f"{option('denoise', 'none')}."
        )
    if denoise not in STRATEGIES:
        options.refuse(["global_signal"], "confounds that are chosen by column")
    if denoise == "scrubbing":
        options = replace(
            options,
            fd_threshold=options.fd_threshold or 0.5,
            dvars_threshold=options.dvars_threshold or 1.5,
        )
    else:
        options.refuse(["dvars_threshold"], "any strategy but 'scrubbing'")
    if options.detrend is None:
        # The strategies remove drift with their cosine regressors.
        options = replace(options, detrend=images and denoise not in STRATEGIES)
    return options


def needs_confounds(options: Options) -> bool:
    """Tell whether a scan without a confound file would be treated unlike the others."""
    return options.denoise is None or _asks_for_tables(options)


def _asks_for_tables(options: Options) -> bool:
    named = options.denoise not in (None, "none")
    return named or any(getattr(options, name) for name in _NEED_TABLES)


def _from_fmriprep(tables: list[Path]) -> bool:
    for path in tables:
        try:
            return fmriprep.wrote_table(path, read_confounds(path))
        except InputError:
            continue  # Its scan will be listed with the reason.
    return False
