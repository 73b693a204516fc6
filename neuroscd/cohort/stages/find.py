"""Find the data in a source: its files or its stack, its table and its atlas."""

import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort import pipelines
from neuroscd.cohort.arrays.joining import join_stacks, stacks_in
from neuroscd.cohort.arrays.stacks import Stack, as_stack
from neuroscd.cohort.atlas import load_atlas
from neuroscd.cohort.discovery import Files, compare_entities, find_files, shared_entities
from neuroscd.cohort.journal import Journal
from neuroscd.cohort.participants.named_files import files_of_rows
from neuroscd.cohort.participants.table import Participants, load_participants
from neuroscd.cohort.pipelines import fmriprep
from neuroscd.cohort.stages.values import (
    Request,
    Source,
)
from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.images import is_one_volume
from neuroscd.files.memory import memory_contents
from neuroscd.files.messages import listing, option
from neuroscd.files.names import is_image
from neuroscd.options import loading

_STACK_NAMES = ("matrices.npy", "connectomes.npy")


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


def find(source: Any, request: Request, journal: Journal) -> Source:
    """Return what the source holds."""
    options, atlas = request.options, request.atlas
    paths = source_paths(source)
    if paths is None:
        options.refuse([*loading.FILES, "variable"], "data in memory")
        held, name, table = memory_contents(source), "The array", _table(request, None, journal)
        stack = as_stack(held, name, _rows(table), options, journal)
        return Source(stack or Stack(Contents([held]), 0, name), table, atlas)

    folder = paths[0] if len(paths) == 1 and paths[0].is_dir() else None
    if folder and atlas is None and (folder / "nodes.tsv").is_file():
        atlas = load_atlas(folder / "nodes.tsv", encoding=options.encoding)
        journal.note("The atlas is the folder's nodes.tsv.")
    if options.file_column:
        table = _table(request, folder, journal)
        return Source(_named_files(paths, table, request, journal), table, atlas)
    files = _files(paths, request, journal)
    _check_not_volumes(files.paths)
    lone = files.paths[0] if len(files.paths) == 1 and not is_image(files.paths[0]) else None
    contents = pipelines.read_contents(lone, options, every_sheet=True) if lone else None
    # New scans are not dropped for lacking a row in a table that nobody asked for.
    table = _table(request, folder if request.recipe is None or lone else None, journal)
    if (
        lone
        and contents
        and (stack := as_stack(contents, lone.name, _rows(table), options, journal))
    ):
        options.refuse(set(loading.FILES) - {"pattern"}, "a stack of all subjects")
        journal.note(*contents.notes)
        return Source(stack, table, atlas)
    if not lone and (stacks := stacks_in(files.paths, table, options)):
        return Source(join_stacks(stacks, table, files.in_given_order, journal), table, atlas)
    return Source(files, table, atlas)


def _check_not_volumes(paths: list[Path]) -> None:
    """SPM and GRETNA write a scan as a file for each volume."""
    alike = Counter(
        (path.parent, re.sub(r"\d+", "#", path.name)) for path in paths if is_image(path)
    )
    for (folder, name), n_files in alike.most_common(1):
        first = next(p for p in paths if (p.parent, re.sub(r"\d+", "#", p.name)) == (folder, name))
        if n_files >= 10 and is_one_volume(first):
            raise InputError(
                f"{folder} holds {n_files} images such as {first.name}, which is 3-D. Merge each "
                "scan's volumes into one 4-D file, with fslmerge -t or nilearn.image.concat_imgs, "
                "and give only those."
            )


def _named_files(
    paths: list[Path], table: Participants | None, request: Request, journal: Journal
) -> Files | Stack:
    if table is None:
        raise InputError(f"{option('file_column')} needs a table. Give {option('participants')}.")
    choosers = set(loading.FILES) - {"file_column", "combine_sessions"}
    request.options.refuse(choosers, "files that the table names")
    if table.frame[table.file_column].dropna().duplicated().any():
        # Only a stack can be the file of several rows.
        each = table.frame.drop_duplicates(table.file_column)
        once = replace(table, frame=each, failed=[None] * len(each))
        shared = list(files_of_rows(paths, once, Journal())[0].values())
        if stacks := stacks_in(shared, table, request.options):
            return join_stacks(stacks, table, False, journal)
    files, others = files_of_rows(paths, table, journal)
    entities = shared_entities(list(files.values()), journal)
    found = Files(list(files.values()), others, [], entities, False, list(files))
    _check_like_training(found, request, journal)
    return found


def _check_like_training(found: Files, request: Request, journal: Journal) -> None:
    if request.recipe is not None:
        chosen = request.options.wanted_entities()
        compare_entities(found.entities, request.recipe.entities, chosen, journal)


def _files(paths: list[Path], request: Request, journal: Journal) -> Files:
    options = request.options
    own = [request.participants, request.atlas_source, options.atlas_labels, *options.confounds]
    ignored = [Path(item).expanduser() for item in own if isinstance(item, str | os.PathLike)]
    trained = request.recipe.entities if request.recipe else {}
    found = find_files(paths, options, ignored, trained, journal)
    _check_like_training(found, request, journal)
    atlas_name = request.atlas.name if request.atlas else None
    files = [path for path in found.paths if path.name != atlas_name]
    stacks = [path for path in files if path.name in _STACK_NAMES and path.parent in paths]
    if len(stacks) == 1 and len(files) > 1:
        others = listing((path.name for path in files if path not in stacks), 3)
        journal.note(f"{stacks[0].name} was read, and not {others}.")
    files = stacks if len(stacks) == 1 else files or found.paths
    if options.denoise == "ica_aroma" and not all(map(fmriprep.is_aroma, files)):
        raise InputError(
            "The ica_aroma strategy needs fMRIPrep's desc-smoothAROMAnonaggr images, and there "
            f"are none. Choose another with {option('denoise')}."
        )
    return replace(found, paths=files, in_given_order=files == paths)


def _table(request: Request, folder: Path | None, journal: Journal) -> Participants | None:
    source = request.participants
    if source is None and folder is not None:
        names = (
            f"participants.{ending}"
            for ending in ("tsv", "csv", "xlsx", "xls", "ods", "sav", "dta")
        )
        source = next(filter(Path.is_file, (folder / name for name in names)), None)
    return None if source is None else load_participants(source, request.options, journal)


def _rows(table: Participants | None) -> int | None:
    return None if table is None else len(table.frame)
