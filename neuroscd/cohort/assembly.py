"""Make the cohort out of aligned scans: exclude, transform, combine runs, and record."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort.alignment import Alignment, align, dead_nodes
from neuroscd.cohort.atlas_loading import POWER
from neuroscd.cohort.cohort import Cohort, exclusion_table, plain_recipe
from neuroscd.cohort.duplicates import duplicate_groups
from neuroscd.cohort.identifiers import id_key
from neuroscd.cohort.matching import Entry
from neuroscd.cohort.matrices import (
    decide_fisher,
    fisher_transform,
    repeat_fisher,
    tidy_matrix,
    working_dtype,
)
from neuroscd.cohort.methods import cleaning_steps, scan_rules
from neuroscd.cohort.options import TREATMENT
from neuroscd.cohort.participants import Table, motion_column
from neuroscd.cohort.quality import (
    apply_dead_rule,
    check_power_order,
    table_quality,
)
from neuroscd.cohort.record import Record
from neuroscd.cohort.scans import Scan
from neuroscd.cohort.signals import partial_correlation, pearson
from neuroscd.cohort.sources import Gathered, Request
from neuroscd.errors import InputError
from neuroscd.files.limits import check_array
from neuroscd.files.messages import count, listing, option
from neuroscd.parallel import single_thread

_SAME_REGION = 0.9999


def assemble(gathered: Gathered, request: Request, fisher_z: bool | str) -> Cohort:
    """Return the cohort of the gathered scans."""
    record, table = request.record, gathered.table
    alignment = align(gathered, request)
    motion_checked = _screen_motion(gathered, request)
    entries = _with_scans(gathered, record)
    dead = np.array([np.any([dead_nodes(scan) for scan in e.scans], axis=0) for e in entries])
    subjects, nodes = _exclude_dead(dead, entries, alignment, request)
    entries = [entry for entry, kept in zip(entries, subjects, strict=True) if kept]
    scans = [scan for entry in entries for scan in entry.scans]
    scales = [(scan.name, scan.facts.scale) for scan in scans]
    if request.recipe is None:
        transform, scale = decide_fisher(scales, fisher_z, record)
    else:
        transform, scale = repeat_fisher(scales, request.recipe, record)

    full, atlas = alignment.atlas, alignment.atlas.subset(nodes)
    filler = _Filler(gathered, request, nodes, transform)
    with single_thread():
        connectomes = filler.fill(entries)
    participants = participants_of(entries, table, record)
    volumes = np.array([sum(_weights(entry) or ()) or math.nan for entry in entries])
    if "n_volumes" not in participants and not np.isnan(volumes).all():
        participants["n_volumes"] = volumes
    if request.options.combine_sessions and gathered.stack is None:
        participants = participants.drop(columns="session", errors="ignore")
    repeats = [[entries[row].label for row in rows] for rows in duplicate_groups(connectomes)]
    quality = {
        "coverage": {
            "numbers": full.numbers.tolist(),
            "names": list(full.names),
            "share": (1 - dead.mean(axis=0)).tolist(),
        },
        "duplicate_scans": repeats,
        "duplicate_regions": [
            {"numbers": atlas.numbers[list(pair)].tolist(), "subjects": who}
            for pair, who in sorted(filler.twins.items())
        ],
        "dead_regions": {
            label: full.numbers[row].tolist()
            for label, row in zip(_labels(gathered), dead, strict=True)
            if row.any()
        },
        **table_quality(participants, record),
    }
    _tell_duplicates(quality, record)
    assumed = gathered.kind != "images" and alignment.evidence != "coordinates"
    if full.name == POWER and assumed and request.recipe is None:
        check_power_order(filler.total / len(entries), atlas, record)

    recipe = plain_recipe(full) | _treatment(gathered, request, entries, motion_checked)
    recipe |= {
        "fisher_z": fisher_z,
        "fisher_z_applied": transform,
        "scale": scale,
        "kept_nodes": atlas.numbers.tolist(),
        "node_labels": alignment.aliases,
        "reordered": alignment.reordered,
        # How many rows the stack had, if their numbers are the only IDs.
        "numbered_rows": len(table.frame) if table and not table.has_ids else None,
    }
    _tell_treatment(recipe, scans, record)
    groups = person_groups(participants["participant_id"])
    excluded = exclusion_table(record.excluded)
    return Cohort(
        connectomes, participants, groups, atlas, excluded, record.notes, quality, recipe, volumes
    )


def _labels(gathered: Gathered) -> list[str]:
    return [entry.label for entry in gathered.entries if entry.scans]


def person_groups(ids: pd.Series) -> np.ndarray:
    """Return each row's person, in the first spelling of their ID."""
    first: dict[str, str] = {}
    return np.array([first.setdefault(id_key(who), who) for who in ids])


def _screen_motion(gathered: Gathered, request: Request) -> bool:
    """Tell whether motion was screened. A limit that was asked for falls back on the table."""
    options, table = request.options, gathered.table
    if any(scan.mean_fd is not None for entry in gathered.entries for scan in entry.scans):
        return True
    asked = "max_mean_fd" in options.given or request.recipe is not None
    if not asked or math.isinf(options.max_mean_fd):
        return False
    column = table and motion_column(table.frame.select_dtypes("number").columns)
    if not table or not column:
        options.refuse(["max_mean_fd"], "data whose motion neither confounds nor a column give")
        request.record.warn("The training scans were screened for motion; these could not be.")
        return False
    for entry in gathered.entries:
        if (value := table.frame[column].iloc[entry.row]) > options.max_mean_fd:
            reason = f"{column} is {value:.3g} mm, over the {options.max_mean_fd:g} of "
            request.record.exclude("subject", entry.label, reason + option("max_mean_fd"))
            entry.scans, entry.items = [], []
    return True


def _with_scans(gathered: Gathered, record: Record) -> list[Entry]:
    entries = [entry for entry in gathered.entries if entry.scans]
    if not entries:
        raise record.nothing_left()
    for entry in gathered.entries:
        if entry.items and not entry.scans:
            record.exclude("subject", entry.label, "no usable scan")
    if failed := [name for kind, name, _ in record.excluded if kind == "scan"]:
        record.warn(f"{count(len(failed), 'scan')} could not be used: {listing(failed, 4)}.")
    return entries


def _exclude_dead(
    dead: np.ndarray, entries: list[Entry], alignment: Alignment, request: Request
) -> tuple[np.ndarray, np.ndarray]:
    labels, record = [entry.label for entry in entries], request.record
    atlas, wanted, options = alignment.atlas, alignment.wanted, request.options
    if request.recipe is None or options.dead == "keep":
        return apply_dead_rule(dead, wanted, labels, atlas, options, record)
    lacking = dead & wanted
    for row in np.flatnonzero(lacking.any(axis=1)):
        which = listing(atlas.numbers[lacking[row]], 12)
        record.exclude(
            "subject", labels[row], f"nodes that the model needs are dead or absent: {which}"
        )
    if lacking.any(axis=1).all():
        raise record.nothing_left()
    if lacking.any():
        who = listing(np.array(labels)[lacking.any(axis=1)])
        record.warn(f"Left out, since nodes that the model needs are dead: {who}.")
    return ~lacking.any(axis=1), wanted


class _Filler:
    """Writes the connectomes one by one, and notes what the quality checks need on the way."""

    def __init__(self, gathered: Gathered, request: Request, nodes: np.ndarray, transform: bool):
        self.stack, self.nodes, self.transform = gathered.stack, nodes, transform
        self.partial = gathered.kind != "matrices" and request.options.connectivity == "partial"
        self.n = int(nodes.sum())
        self.total = np.zeros((self.n, self.n))
        self.twins: dict[tuple[int, int], list[str]] = defaultdict(list)

    def fill(self, entries: list[Entry]) -> np.ndarray:
        connectomes = self._ready_stack(entries)
        reused = connectomes is not None
        if connectomes is None:
            types = {working_dtype(_values(scan)) for entry in entries for scan in entry.scans[:1]}
            dtype = np.dtype(np.float32 if types == {np.float32} else np.float64)
            check_array((len(entries), self.n, self.n), dtype.itemsize, "The cohort")
            connectomes = np.empty((len(entries), self.n, self.n), dtype=dtype)
        for row, entry in enumerate(entries):
            matrices = [self._matrix(scan, entry.label) for scan in entry.scans]
            matrix = matrices[0]
            if len(matrices) > 1:
                matrix = np.average(matrices, axis=0, weights=_weights(entry))
            if not reused:
                connectomes[row] = matrix
            self.total += matrix
            for scan in entry.scans:
                scan.values = np.empty(0)
        return connectomes

    def _ready_stack(self, entries: list[Entry]) -> np.ndarray | None:
        """Return the user's own array if it needs no change."""
        array = self.stack and self.stack.items
        if self.transform or not isinstance(array, np.ndarray):
            return None
        same = array.shape == (len(entries), self.n, self.n) and array.flags.c_contiguous
        if not same or array.dtype not in (np.dtype(np.float32), np.dtype(np.float64)):
            return None
        scans = [scan for entry in entries for scan in entry.scans]
        in_order = [entry.items[0] for entry in entries] == list(range(len(array)))
        whole = np.array_equal(scans[0].index[self.nodes], np.arange(self.n))
        return array if in_order and whole and all(scan.facts.ready for scan in scans) else None

    def _matrix(self, scan: Scan, label: str) -> np.ndarray:
        index, values = scan.index[self.nodes], _values(scan)
        if self.partial:
            # Partial correlations depend on the set of nodes, so they wait until it is final.
            signals = np.where(index >= 0, values[:, index], 0)
            plain, matrix = tidy_matrix(pearson(signals)), tidy_matrix(partial_correlation(signals))
        else:
            matrix = tidy_matrix(values, scan.facts.mirrored)
            if not np.array_equal(index, np.arange(len(matrix))):
                matrix = matrix[np.ix_(index, index)]
                matrix[index < 0], matrix[:, index < 0] = 0, 0
            plain = matrix
        if scan.facts.scale == "r" and plain.max() >= _SAME_REGION:
            for first, second in np.argwhere(np.triu(plain >= _SAME_REGION)).tolist():
                if label not in self.twins[first, second][-1:]:
                    self.twins[first, second].append(label)
        return fisher_transform(matrix) if self.transform else matrix


def _values(scan: Scan) -> np.ndarray:
    return scan.values() if callable(scan.values) else scan.values


def _weights(entry: Entry) -> list[int] | None:
    volumes = [scan.n_volumes for scan in entry.scans if scan.n_volumes]
    return volumes if len(volumes) == len(entry.scans) else None


def participants_of(entries: list[Entry], table: Table | None, record: Record) -> pd.DataFrame:
    """Return the entries' rows of the table, with their sessions and measured motion."""
    if table is None:
        frame = pd.DataFrame({"participant_id": [entry.id for entry in entries]})
    else:
        frame = table.frame.iloc[[entry.row for entry in entries]].reset_index(drop=True)
    if any(entry.session is not None for entry in entries):
        frame = frame.drop(columns="session", errors="ignore")
        frame.insert(1, "session", [np.nan if e.session is None else e.session for e in entries])
    motion = [_mean_motion(entry) for entry in entries]
    if not np.isnan(motion).all():
        if "mean_fd" in frame:
            frame = frame.rename(columns={"mean_fd": "mean_fd_in_table"})
            record.note("mean_fd was measured from the scans; the table's is mean_fd_in_table.")
        frame["mean_fd"] = motion
    return frame


def _mean_motion(entry: Entry) -> float:
    known = [(s.mean_fd, s.n_acquired or 1) for s in entry.scans if s.mean_fd is not None]
    return sum(fd * n for fd, n in known) / sum(n for _, n in known) if known else math.nan


def _treatment(
    gathered: Gathered, request: Request, entries: list[Entry], motion_checked: bool
) -> dict[str, Any]:
    """Return the part of the recipe that says how scans became matrices."""
    options, layout = request.options, gathered.layout
    values = {name: getattr(options, name) for name in (*TREATMENT, "t_r")}
    values = {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}
    if math.isinf(options.max_mean_fd) or not motion_checked:
        values["max_mean_fd"] = None
    if layout and layout.kind == "timeseries":
        values["orientation"] = ("time-by-regions", "regions-by-time")[layout.time_axis]
    if layout and layout.edges and layout.edges.order != "full":
        values["edge_order"] = layout.edges.order
    scans = [scan for entry in entries for scan in entry.scans]
    shared = [name for name in scans[0].confounds if all(name in s.confounds for s in scans)]
    if request.recipe is not None and options.denoise == "columns":
        _check_same_confounds(scans, request.recipe["confounds"])
    weights = [_weights(entry) for entry in entries if len(entry.scans) > 1]
    return {
        "kind": gathered.kind,
        "options": values,
        "confounds": shared,
        "motion_checked": motion_checked,
        "motion_measured": any(scan.mean_fd is not None for scan in scans),
        "run_weights": None if not weights else "volumes" if all(weights) else "equal",
        "entities": gathered.entities,
    }


def _check_same_confounds(scans: list[Scan], trained: list[str]) -> None:
    for scan in scans:
        if lacking := [name for name in trained if name not in scan.confounds]:
            raise InputError(
                f"The confounds of {scan.name} lack {listing(lacking)}, which were removed from "
                "the training scans. Give the same columns."
            )


def _tell_duplicates(quality: dict[str, Any], record: Record) -> None:
    if repeats := quality["duplicate_scans"]:
        record.warn(
            f"Some connectomes are the same: {listing((' = '.join(ids) for ids in repeats), 5)}. "
            "A scan on both sides of a split inflates accuracy, so keep one of each."
        )
    if twins := quality["duplicate_regions"]:
        who = dict.fromkeys(label for pair in twins for label in pair["subjects"])
        pairs = listing((" = ".join(map(str, pair["numbers"])) for pair in twins), 4)
        record.warn(f"Duplicated regions (r = 1) in {count(len(who), 'subject')}: nodes {pairs}.")


def _tell_treatment(recipe: dict[str, Any], scans: list[Scan], record: Record) -> None:
    notes = list(dict.fromkeys(note for scan in scans for note in scan.notes))
    record.note(*notes[:8], *([f"And {len(notes) - 8} more such notes."] if notes[8:] else []))
    if recipe["kind"] != "matrices":
        steps = "; ".join(cleaning_steps(recipe)) or "none"
        plain = recipe["kind"] == "images" and recipe["options"]["denoise"] == "none"
        record.note(f"Cleaning: {steps}{'; no confounds were removed' if plain else ''}.")
        if times := sorted({scan.t_r for scan in scans if scan.t_r}):
            record.note(f"The repetition time is {listing(f'{t_r:g} s' for t_r in times)}.")
        volumes = [scan.n_volumes or 0 for scan in scans]
        span = " to ".join(str(number) for number in sorted({min(volumes), max(volumes)}))
        partial = recipe["options"]["connectivity"] == "partial"
        record.note(
            f"{'Partial' if partial else 'Pearson'} correlations rest on {span} volumes a run."
        )
    if rules := scan_rules(recipe):
        record.note(f"A run needed {' and '.join(rules)}.")
    if recipe["run_weights"] == "volumes":
        record.note("A participant's runs were averaged, weighted by their kept volumes.")
    elif recipe["run_weights"]:
        record.note("A participant's runs were averaged equally where their lengths are unknown.")
