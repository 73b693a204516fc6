"""From a source (files, a stack or arrays in memory) to rows that each hold their scans."""

import os
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort import options as groups
from neuroscd.cohort.atlas import Atlas
from neuroscd.cohort.atlas_loading import load_atlas
from neuroscd.cohort.denoising import needs_confounds, pair_confounds, settle_cleaning
from neuroscd.cohort.identifiers import id_key, plain_id
from neuroscd.cohort.layout import Layout, decide_layout, form_of
from neuroscd.cohort.matching import Entry, match_files, match_in_order, match_labelled
from neuroscd.cohort.options import Options
from neuroscd.cohort.participants import ID_COLUMNS, Table, load_participants
from neuroscd.cohort.record import Record
from neuroscd.cohort.scans import Job, Scan, read_scan, scan_of_block
from neuroscd.cohort.stacks import Stack, as_stack
from neuroscd.errors import InputError
from neuroscd.files.arrays import read_array
from neuroscd.files.cache import default_folder
from neuroscd.files.contents import Contents
from neuroscd.files.discovery import Found, find_data
from neuroscd.files.limits import check_array
from neuroscd.files.memory import memory_contents
from neuroscd.files.messages import count, listing, option
from neuroscd.files.names import is_image
from neuroscd.files.regions import Regions
from neuroscd.files.tables import find_column
from neuroscd.parallel import run_tasks, single_thread
from neuroscd.storage import is_archive

_SAMPLE = 12
_STACK_NAMES = ("matrices.npy", "connectomes.npy")


@dataclass
class Request:
    """What the user asked for. With a `recipe`, the treatment is already fixed."""

    participants: Any
    atlas: Atlas | None
    options: Options
    record: Record
    n_jobs: int | None = None
    verbose: bool = False
    recipe: dict[str, Any] | None = None
    # What was given as the atlas, which may be a file among the data.
    atlas_source: Any = None


@dataclass
class Gathered:
    """The rows with their scans. `kind` is "images", "timeseries" or "matrices"."""

    entries: list[Entry]
    table: Table | None
    kind: str
    layout: Layout | None = None
    stack: Stack | None = None
    # The BIDS task, space and the like that the files share.
    entities: dict[str, list[str]] = field(default_factory=dict)


def source_paths(source: Any) -> list[Path] | None:
    """Return the source as paths, or None if it is in memory."""
    if isinstance(source, str | os.PathLike):
        source = [source]
    if isinstance(source, pd.Series | np.ndarray) and source.dtype.kind in "OU":
        source = source.tolist()
    if not isinstance(source, list | tuple):
        return None
    if not source or "" in [item for item in source if isinstance(item, str)]:
        raise InputError("The source is empty. Give a folder, files or matrices.")
    named = all(isinstance(item, str | os.PathLike) for item in source)
    return [Path(item).expanduser() for item in source] if named else None


def gather(source: Any, request: Request) -> Gathered:
    """Read the source. `request.options` and `request.atlas` are settled on the way."""
    options, record = request.options, request.record
    paths = source_paths(source)
    if paths is None:
        options.refuse([*groups.FILES, "variable"], "data in memory")
        held, name, table = memory_contents(source), "The array", _table(request, None)
        stack = as_stack(held, name, _rows(table), options, record)
        return _from_stack(stack or Stack(Contents([held]), 0, name), table, request)

    found = _find(paths, request)
    folder = paths[0] if len(paths) == 1 and paths[0].is_dir() else None
    if folder and request.atlas is None and (folder / "nodes.tsv").is_file():
        request.atlas = load_atlas(folder / "nodes.tsv")
        record.note("The atlas is the folder's nodes.tsv.")
    lone = found.files[0] if len(found.files) == 1 and not is_image(found.files[0]) else None
    block = read_array(lone, options.variable, options.encoding, options.decimal) if lone else None
    # New scans are not dropped for lacking a row in a table that nobody asked for.
    table = _table(request, folder if request.recipe is None or lone else None)
    if lone and block and (stack := as_stack(block, lone.name, _rows(table), options, record)):
        options.refuse(set(groups.FILES) - {"pattern"}, "a stack of all subjects")
        record.note(*block.notes)
        return _from_stack(stack, table, request)
    return _from_files(found, table, request, in_given_order=found.files == paths)


def _find(paths: list[Path], request: Request) -> Found:
    options = request.options
    own = [request.participants, request.atlas_source, options.atlas_labels, *options.confounds]
    ignored = [Path(item).expanduser() for item in own if isinstance(item, str | os.PathLike)]
    aroma = options.denoise == "ica_aroma"
    trained = (request.recipe or {}).get("entities", {})
    found = find_data(
        paths, options.wanted_entities(), options.pattern, options.kind, ignored, aroma, trained
    )
    for key, values in found.entities.items():
        if key in trained and not set(values) <= set(trained[key]):
            change = (
                f"{key}-{'+'.join(values)}, and the training ones of {key}-{'+'.join(trained[key])}"
            )
            if key in ("seg", "atlas") and key not in options.entities:
                raise InputError(f"The files are of {change}. Give the same nodes.")
            request.record.warn(f"The files are of {change}.")
    if len(found.files) > 1:
        atlas_name = request.atlas.name if request.atlas else None
        saved = [path for path in found.files if path.suffix == ".npz" and is_archive(path)]
        files = [path for path in found.files if path.name != atlas_name and path not in saved]
        stacks = [path for path in files if path.name in _STACK_NAMES and path.parent in paths]
        found.files = stacks if len(stacks) == 1 else files or found.files
    if saved_ones := [path for path in found.files if path.suffix == ".npz" and is_archive(path)]:
        raise InputError(f"{saved_ones[0]} was saved by neuroscd. Give it alone as the source.")
    if aroma and not all("smoothAROMAnonaggr" in path.name for path in found.files):
        raise InputError(
            "The ica_aroma strategy needs fMRIPrep's desc-smoothAROMAnonaggr images, and there "
            f"are none. Choose another with {option('denoise')}."
        )
    request.record.note(*found.notes)
    return found


def _table(request: Request, folder: Path | None) -> Table | None:
    source = request.participants
    if source is None and folder is not None:
        names = (f"participants.{ending}" for ending in ("tsv", "csv", "xlsx"))
        source = next(filter(Path.is_file, (folder / name for name in names)), None)
    return None if source is None else load_participants(source, request.options, request.record)


def _rows(table: Table | None) -> int | None:
    return None if table is None else len(table.frame)


def _spread(items: list[Any]) -> list[Any]:
    """Return a few items from all parts of a list."""
    places = np.linspace(0, len(items) - 1, min(_SAMPLE, len(items))).round().astype(int)
    return [items[place] for place in places]


def _settle_kind(layout: Layout | None, request: Request) -> str:
    """Return the kind of source, once the options and any recipe are known to suit it."""
    options, recipe = request.options, request.recipe
    kind = (
        "images" if layout is None else "timeseries" if layout.kind == "timeseries" else "matrices"
    )
    if kind == "images":
        options.refuse(groups.ARRAYS, "images")
    else:
        options.refuse(["radius"], "data that are not images")
    if kind == "matrices":
        options.refuse(set(groups.SIGNALS) - {"min_volumes"}, "matrices")
    if recipe is None or recipe["kind"] == kind:
        return kind
    trained = recipe["kind"]
    if kind == "images" or (trained == "matrices" and recipe["scale"] == "other"):
        raise InputError(
            f"The training data were {trained}, so it is not known how to make the same from "
            f"{kind}. Give {trained} that were made as the training ones were."
        )
    request.record.warn(
        f"The training data were {trained} and these are {kind}, so their preparation could not be "
        "repeated. The results hold only if it was the same."
    )
    if not options.confounds:
        plain = Options(denoise="none", detrend=False)
        cleaning = (*groups.CONFOUNDS, "detrend", "high_pass", "low_pass")
        request.options = replace(options, **{name: getattr(plain, name) for name in cleaning})
    return kind


def _stack_rows(stack: Stack, table: Table | None, request: Request) -> tuple[list[Entry], Table]:
    """Return the stack's rows: by its own IDs if it has any, and else in the table's order."""
    options, record = request.options, request.record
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
        options.refuse([] if vectors else groups.TABLE, "data without a participants table")
        table = load_participants(own, options, record, stack.name)
        if id_column is None:
            record.note("Each matrix was taken as another person, numbered from 1.")
    elif id_column is not None and table.has_ids:
        labels = [plain_id(label) for label in own[id_column]]
        if list(map(id_key, labels)) != list(map(id_key, table.frame["participant_id"])):
            return match_labelled(labels, [None] * len(labels), table, options, record), table
    else:
        record.note(f"The subjects were taken to be in the order of the rows of {table.name}.")
    return match_in_order(len(stack), stack.name, table, record), table


def _from_stack(stack: Stack, table: Table | None, request: Request) -> Gathered:
    request.options.refuse(groups.CONFOUNDS, "a stack of all subjects")
    entries, table = _stack_rows(stack, table, request)

    def name(entry: Entry) -> str:
        return f"{stack.name}, subject {entry.label},"

    sample = [(name(entry), stack[entry.items[0]]) for entry in _spread(entries)]
    n_nodes = len(request.atlas) if request.atlas else None
    layout = decide_layout(sample, request.options, n_nodes, request.record)
    kind = _settle_kind(layout, request)
    if kind == "timeseries":
        request.options = settle_cleaning(request.options, [Path(stack.name)], [], images=False)
    else:
        n = len(layout.edges.unfold(np.ravel(sample[0][1].values))) if layout.edges else 0
        check_array((len(entries), n, n), sample[0][1].values.itemsize, stack.name)
    with single_thread():
        for entry in entries:
            block = stack[entry.items[0]]
            try:
                scan = scan_of_block(replace(block, notes=[]), name(entry), layout, request.options)
            except InputError as error:
                cause = str(error) if name(entry) in str(error) else f"{name(entry)[:-1]}: {error}"
                skip = option("select", f"participant_id!={entry.id}")
                raise InputError(f"{cause} To leave this subject out, give {skip}.") from None
            scan.name = f"subject {entry.label}"
            if kind == "matrices" and not (block.row_labels and block.column_labels):
                # Fetched again when the cohort is assembled, so that nothing is held twice.
                scan.values = partial(_stack_matrix, stack, entry.items[0], layout)
            entry.scans = [scan]
    request.record.note(f"Read {count(len(entries), 'subject')} as {layout.words}.")
    return Gathered(entries, table, kind, layout, stack)


def _stack_matrix(stack: Stack, item: int, layout: Layout) -> np.ndarray:
    values = np.squeeze(stack[item].values)
    return layout.edges.unfold(values) if layout.edges else values


def _sample_layout(files: list[Path], request: Request) -> Layout:
    options, sample, errors = request.options, [], []
    for path in _spread(files):
        try:
            block = read_array(path, options.variable, options.encoding, options.decimal)
            form_of(block, str(path), options.kind)
            sample.append((str(path), block))
        except InputError as error:
            errors.append(error)
    if not sample:
        raise errors[0]
    n_nodes = len(request.atlas) if request.atlas else None
    return decide_layout(sample, options, n_nodes, request.record)


def _image_job(request: Request, files: list[Path]) -> Job:
    options = request.options
    if request.atlas is None:
        request.atlas = load_atlas("power264")
        request.record.note(f"With no {option('atlas')}, Power-264 was used.")
    atlas = request.atlas
    if atlas.label_volume is not None:
        options.refuse(["radius"], "an atlas of parcels")
        regions = Regions(None, 0, atlas.numbers, atlas.label_volume, atlas.label_affine)
        request.record.note("Signals are the means of the atlas's parcels.")
    elif atlas.coords is not None:
        regions = Regions(atlas.coords, options.radius)
        request.record.note(f"Signals are the means of spheres of radius {options.radius:g} mm.")
    else:
        raise InputError(
            f"The atlas {atlas.name} has no coordinates, which images need. "
            "Add the columns x, y and z, or give a label image."
        )
    if not any("_space-" in file.name for file in files):
        request.record.note("The images were taken to be in MNI space.")
    cache = default_folder() if options.cache is True else options.cache or None
    return Job(options, regions=regions, cache=cache and Path(cache).expanduser().absolute())


def _from_files(
    found: Found, table: Table | None, request: Request, in_given_order: bool
) -> Gathered:
    record, files = request.record, found.files
    if table is None:
        request.options.refuse([*groups.TABLE, "select"], "data without a participants table")
        for subject in found.lacking:
            record.exclude("subject", subject, "no file of the chosen task, space or session")
    entries, identities = match_files(files, table, request.options, record)
    items = [item for entry in entries for item in entry.items]
    used = [files[item] for item in items]
    layout = None if is_image(used[0]) else _sample_layout(used, request)
    kind = _settle_kind(layout, request)
    pairs: list[list[Path]] = [[] for _ in files]
    if kind == "images" or request.options.confounds:
        pairs = pair_confounds(
            files, identities, found.others, in_given_order, request.options, record
        )
    if kind != "matrices":
        request.options = settle_cleaning(
            request.options, used, [pairs[item] for item in items], kind == "images"
        )
    job = _image_job(request, used) if layout is None else Job(request.options, layout)

    results: dict[int, Scan | str] = {}
    for item in items:
        if len(pairs[item]) > 1:
            results[item] = f"it has several confound files: {listing(p.name for p in pairs[item])}"
        elif not pairs[item] and kind != "matrices" and needs_confounds(job.options):
            results[item] = "its confound file is missing"
    waiting = [item for item in items if item not in results]
    tasks = [
        (files[item].absolute(), pairs[item][0].absolute() if pairs[item] else None)
        for item in waiting
    ]
    progress = "Reading scans" if request.verbose and len(tasks) > 1 else None
    done = run_tasks(read_scan, job, tasks, n_jobs=request.n_jobs, progress=progress)
    results.update(zip(waiting, done, strict=True))
    unique = len({file.name for file in used}) == len(used)
    for entry in entries:
        for item in entry.items:
            result, name = results[item], files[item].name if unique else str(files[item])
            if isinstance(result, str):
                record.drop_scan(name, result.replace(str(files[item].absolute()), name))
            else:
                result.name = name
                entry.scans.append(result)
    record.note(f"Found {count(len(used), 'file')} of {layout.words if layout else '4-D images'}.")
    return Gathered(entries, table, kind, layout, entities=found.entities)
