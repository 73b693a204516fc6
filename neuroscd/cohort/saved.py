"""A finished cohort as the source: with another table, selection or atlas, or under a recipe."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort import options as groups
from neuroscd.cohort.assembly import participants_of, person_groups
from neuroscd.cohort.atlas import Atlas
from neuroscd.cohort.cohort import Cohort, exclusion_table
from neuroscd.cohort.identifiers import id_key
from neuroscd.cohort.matching import Entry, match_in_order, match_labelled
from neuroscd.cohort.matrices import fisher_transform
from neuroscd.cohort.nodes import choose_atlas, locate, nodes_of_atlas, positions_to_drop
from neuroscd.cohort.participants import Table, load_participants
from neuroscd.cohort.quality import table_quality
from neuroscd.cohort.record import Record
from neuroscd.cohort.selection import failed_conditions
from neuroscd.cohort.sources import Request
from neuroscd.errors import InputError
from neuroscd.files.messages import listing, option

_APPLICABLE = {*groups.TABLE, "select", "encoding", "decimal", "atlas_labels", "drop_nodes"}
_SAME_NUMBERS = [name for name in groups.TREATMENT if name not in ("dead", "max_dead_share")]


def revise(cohort: Cohort, request: Request, fisher_z: bool | str) -> Cohort:
    """Return the cohort with what can still be changed, refusing what cannot."""
    options, record = request.options, request.record
    fixed = [name for name in groups.NAMES if name not in {*_APPLICABLE, "strict", "cache"}]
    options.refuse(fixed, "a saved cohort, whose connectomes are already made")
    if fisher_z != "auto" and fisher_z != (cohort.recipe["scale"] == "z"):
        raise InputError(
            f"{option('fisher_z', fisher_z)} cannot apply to a saved cohort that was made "
            f"{'without' if fisher_z else 'with'} Fisher z. Load the original files again."
        )
    record.note(*cohort.notes)
    record.excluded += [tuple(row) for row in cohort.excluded.to_numpy().tolist()]
    rows, participants, people = _choose_rows(cohort, request)
    recipe, quality = dict(cohort.recipe), dict(cohort.quality)
    transform = False
    if request.recipe is None:
        atlas, columns = _choose_nodes(cohort, request, recipe)
    else:
        atlas, columns = _training_nodes(cohort, request.recipe)
        transform = _check_same_treatment(cohort, request.recipe, len(columns), record)
        shared = ("atlas", "node_labels", "reordered", "scale")
        recipe |= {name: request.recipe[name] for name in shared}
        recipe["fisher_z_applied"] |= transform
    recipe["kept_nodes"] = atlas.numbers.tolist()

    connectomes = cohort.connectomes
    unchanged = rows == list(range(len(cohort))) and columns == list(range(len(cohort.atlas)))
    if transform or not unchanged:
        connectomes = connectomes[np.ix_(rows, columns, columns)]
    if transform:
        fisher_transform(connectomes)
    if request.participants is not None or options.missing_values:
        quality |= table_quality(participants, record)
    if request.participants is not None:
        recipe["numbered_rows"] = None
    if len(rows) < len(cohort):
        entries = _entries(cohort)
        left = {entries[row].label for row in rows}
        repeats = [[who for who in ids if who in left] for ids in quality["duplicate_scans"]]
        quality["duplicate_scans"] = [ids for ids in repeats if len(ids) > 1]
    excluded = exclusion_table(record.excluded)
    volumes = cohort.volumes[rows]
    return Cohort(
        connectomes,
        participants,
        people,
        atlas,
        excluded,
        record.notes,
        quality,
        recipe,
        volumes,
        cohort.synthetic,
    )


def _entries(cohort: Cohort) -> list[Entry]:
    frame = cohort.participants
    sessions = frame["session"] if "session" in frame else [None] * len(frame)
    ids = frame.get("participant_id", cohort.groups)
    return [
        Entry(str(who), None if pd.isna(session) else str(session), row, [row])
        for row, (who, session) in enumerate(zip(ids, sessions, strict=True))
    ]


def _choose_rows(cohort: Cohort, request: Request) -> tuple[list[int], pd.DataFrame, np.ndarray]:
    options, record = request.options, request.record
    entries, frame = _entries(cohort), cohort.participants
    if request.participants is not None:
        # The selection waits until the measured motion has joined the new table.
        table = load_participants(request.participants, replace(options, select=None), record)
        entries = _match_again(cohort, entries, table, request)
        frame = participants_of(entries, table, record)
        if cohort.recipe.get("motion_measured"):
            frame = frame.rename(columns={"mean_fd": "mean_fd_in_table"})
        if "mean_fd" in cohort.participants and "mean_fd" not in frame:
            frame["mean_fd"] = cohort.participants["mean_fd"].to_numpy()[
                [e.items[0] for e in entries]
            ]
        if "n_volumes" not in frame and not np.isnan(cohort.volumes).all():
            frame["n_volumes"] = cohort.volumes[[e.items[0] for e in entries]]
        people = person_groups(frame["participant_id"])
    else:
        options.refuse(set(groups.TABLE) - {"missing_values"}, "a saved cohort's own table")
        if options.missing_values:
            frame = load_participants(
                frame, replace(options, select=None, keep_case=True), Record()
            ).frame
            record.note(f"Taken as missing: {listing(options.missing_values)}.")
        people = cohort.groups
    failed = failed_conditions(frame, options.select, options.keep_case)
    for entry, condition in zip(entries, failed, strict=True):
        if condition:
            record.deselect(entry.label, condition)
    chosen = [row for row, condition in enumerate(failed) if not condition]
    rows = [entries[row].items[0] for row in chosen]
    return rows, frame.iloc[chosen].reset_index(drop=True), people[chosen]


def _match_again(cohort: Cohort, own: list[Entry], table: Table, request: Request) -> list[Entry]:
    """Return the cohort's rows, each with its row of a new table."""
    record, ids = request.record, [entry.id for entry in own]
    if n_stacked := cohort.recipe.get("numbered_rows"):
        record.note(f"The subjects were taken to be in the order of the rows of {table.name}.")
        rows = match_in_order(n_stacked, "The cohort's stack", table, record)
        return [replace(rows[int(entry.id) - 1], items=entry.items) for entry in own]
    keys = list(map(id_key, ids))
    stacked = len(set(keys)) < len(keys) and not any(entry.session for entry in own)
    if stacked and keys == list(map(id_key, table.frame["participant_id"])):
        return match_in_order(len(own), "The cohort", table, record)
    return match_labelled(ids, [entry.session for entry in own], table, request.options, record)


def _choose_nodes(
    cohort: Cohort, request: Request, recipe: dict[str, Any]
) -> tuple[Atlas, list[int]]:
    """Return the atlas and the cohort's columns for it. A new atlas never reorders them."""
    atlas, columns, record = cohort.atlas, np.arange(len(cohort.atlas)), request.record
    if request.atlas is not None:
        old = Atlas.from_dict(recipe["atlas"])
        if len(request.atlas) == len(atlas) < len(old) and not request.atlas.full_size:
            raise InputError(
                f"The atlas has {len(atlas)} nodes, but the cohort was made from {len(old)}, of "
                "which some were left out. Give the whole atlas."
            )
        nodes = nodes_of_atlas(old, recipe["node_labels"])
        index = locate(nodes, *choose_atlas(nodes, request.atlas, record))[0]
        # The recipe keeps every node of the files, so that new files of that size still fit.
        place = np.full(len(old), -1)
        place[index[index >= 0]] = np.flatnonzero(index >= 0)
        position = {number: at for at, number in enumerate(old.numbers)}
        own = np.array([position[number] for number in atlas.numbers])
        for number in atlas.numbers[place[own] < 0]:
            record.exclude("node", number, f"not in the atlas {request.atlas.name}")
        columns = np.flatnonzero(place[own] >= 0)
        full = _redescribed(old, request.atlas, place, recipe["kind"] == "images")
        atlas = full.subset(own[columns])
        recipe["atlas"] = full.to_dict()
        recipe["node_labels"] = nodes.labels and list(nodes.labels)
        record.note(f"The nodes are now described by the atlas {request.atlas.name}.")
    dropped = positions_to_drop(atlas, request.options.drop_nodes)
    for number in atlas.numbers[dropped]:
        record.exclude("node", number, "left out as asked")
    columns = columns[~dropped]
    if len(columns) < 3:
        raise InputError(f"Only {len(columns)} nodes are wanted, and a network needs at least 3.")
    if len(columns) < len(cohort.atlas) and recipe["options"].get("connectivity") == "partial":
        raise InputError(
            "Partial correlations depend on all the nodes, so none can be left out afterwards. "
            "Load the original files again."
        )
    return atlas.subset(~dropped), columns.tolist()


def _redescribed(old: Atlas, new: Atlas, place: np.ndarray, from_images: bool) -> Atlas:
    """Return the old nodes, in their order, with what the new atlas says of them."""
    known = place >= 0

    def merged(values: Any, others: Any) -> Any:
        return [values[at] if at >= 0 else other for at, other in zip(place, others, strict=True)]

    # Where signals were taken from is a fact of the data, whatever the new atlas says.
    placed = from_images or new.coords is None
    unplaced = np.zeros((len(old), 3)) if old.coords is None else old.coords
    return replace(
        old if from_images else new,
        name=new.name,
        names=merged(new.names, old.names),
        numbers=new.numbers[place] if known.all() and not from_images else old.numbers,
        coords=old.coords if placed else np.array(merged(new.coords, unplaced)),
        systems=None
        if new.systems is None
        else np.array(merged(new.systems, ["Unassigned"] * len(old))),
        system_colors=new.system_colors,
        full_size=new.full_size if known.all() and not from_images else old.full_size,
    )


def _training_nodes(cohort: Cohort, recipe: dict[str, Any]) -> tuple[Atlas, list[int]]:
    trained, own = Atlas.from_dict(recipe["atlas"]), Atlas.from_dict(cohort.recipe["atlas"])
    nodes = nodes_of_atlas(own, cohort.recipe["node_labels"])
    try:
        index = locate(nodes, trained, recipe["node_labels"])[0]
    except InputError as error:
        raise InputError(f"The cohort does not fit the training data: {error}") from None
    wanted = np.isin(trained.numbers, recipe["kept_nodes"])
    column = {number: at for at, number in enumerate(cohort.atlas.numbers)}
    columns = np.array([column.get(own.numbers[at], -1) if at >= 0 else -1 for at in index[wanted]])
    if (columns < 0).any():
        raise InputError(
            f"The cohort lacks the nodes {listing(trained.numbers[wanted][columns < 0])}, which "
            "the model needs. Give the original files, so that only the subjects who lack them "
            "are left out."
        )
    return trained.subset(wanted), columns.tolist()


def _check_same_treatment(
    cohort: Cohort, recipe: dict[str, Any], n_columns: int, record: Record
) -> bool:
    """Refuse a cohort that was made otherwise, and tell whether it still needs Fisher z."""
    own, trained = cohort.recipe, recipe["options"]
    if own["kind"] != recipe["kind"]:
        record.warn(
            f"The training data were {recipe['kind']}, and this cohort is from {own['kind']}. "
            "The results hold only if both were prepared alike."
        )
    else:
        screening = ("max_mean_fd", "min_volumes", "combine_sessions")
        differing = [
            f"{name} is {own['options'][name]}, not {trained[name]}"
            for name in _SAME_NUMBERS
            if name in own["options"] and name in trained and name not in screening
            if own["options"][name] != trained[name]
        ]
        if differing:
            raise InputError(
                f"The cohort was not made as the training data were: {listing(differing)}. "
                "Give the original files."
            )
    if trained.get("connectivity") == "partial" and n_columns < len(cohort.atlas):
        raise InputError(
            "The cohort's partial correlations rest on other nodes. Give the original files."
        )
    scales = (own["scale"], recipe["scale"])
    if scales == ("z", "r") or (scales == ("r", "z") and own.get("run_weights")):
        raise InputError(
            "Only one of this cohort and the training data is Fisher z. Give the original files."
        )
    if scales[0] != scales[1] and "other" in scales:
        record.warn("This cohort and the training data may be on different scales. Check both.")
    return scales == ("r", "z")
