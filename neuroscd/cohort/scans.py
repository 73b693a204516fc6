"""The work on one scan: read it, check it, clean it, and say why if it cannot be used."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from neuroscd.cohort.layout import Layout, form_of
from neuroscd.cohort.matrices import Facts, inspect_matrix
from neuroscd.cohort.nodes import Nodes, label_numbers, nodes_of
from neuroscd.cohort.options import Options
from neuroscd.cohort.signals import Nuisance, clean_signals, find_dead, load_nuisance, pearson
from neuroscd.errors import InputError
from neuroscd.files.arrays import read_array
from neuroscd.files.cache import cached_signals
from neuroscd.files.confounds import pipeline_motion
from neuroscd.files.contents import Contents
from neuroscd.files.images import header_t_r, open_image, outside_brain
from neuroscd.files.limits import MAX_VOLUMES
from neuroscd.files.messages import option, shape_text
from neuroscd.files.names import sidecar_of
from neuroscd.files.regions import Regions
from neuroscd.files.tables import column_key


@dataclass
class Scan:
    """One run's connectivity, with its nodes in the file's order."""

    name: str
    nodes: Nodes
    facts: Facts
    # A matrix; signals, if partial correlations are to come; or a function that fetches a matrix.
    values: np.ndarray | Callable[[], np.ndarray]
    n_volumes: int | None = None
    # The mean displacement, and the number of volumes that it is the mean of.
    mean_fd: float | None = None
    n_acquired: int | None = None
    t_r: float | None = None
    confounds: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # The file's place for each node of the atlas, once that is known.
    index: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))


@dataclass(frozen=True)
class Job:
    """What all the files of a cohort share. Images have `regions`, and arrays a `layout`."""

    options: Options
    layout: Layout | None = None
    regions: Regions | None = None
    cache: Path | None = None


def read_scan(job: Job, task: tuple[Path, Path | None]) -> Scan | str:
    """Return the scan of a file and its confounds, or the reason why there is none."""
    path, confounds = task
    options = job.options
    try:
        if job.layout is None:
            return _from_image(path, confounds, job)
        block = read_array(path, options.variable, options.encoding, options.decimal)
        return scan_of_block(block, str(path), job.layout, options, path, confounds)
    except InputError as error:
        return str(error)


def _from_image(path: Path, confounds: Path | None, job: Job) -> Scan:
    assert job.regions is not None
    image = open_image(path)
    nuisance = load_nuisance(confounds, image.shape[3], job.options)
    _check_motion(nuisance.mean_fd, job.options)
    signals = cached_signals(path, job.regions, job.cache)
    if (outside := outside_brain(path, image, job.regions)) is not None:
        signals = np.where(outside, np.nan, signals)
    t_r = _repetition_time(path, header_t_r(image), job.options)
    scan = _from_signals(signals, Nodes(signals.shape[1]), path.name, nuisance, t_r, job.options)
    indicator = job.regions.on_grid(image.shape[:3], image.affine).indicator
    if indicator.nnz > indicator.shape[1]:
        scan.notes.append("Some spheres overlap, and the voxels they share count in each of them.")
    if (indicator.sum(axis=1) == 0).any():
        scan.notes.append("Some regions lie outside the field of view, and count as dead.")
    return scan


def scan_of_block(
    block: Contents,
    name: str,
    layout: Layout,
    options: Options,
    path: Path | None = None,
    confounds: Path | None = None,
) -> Scan:
    """Return the scan in one subject's array."""
    form = form_of(block, name, layout.kind)
    values = np.squeeze(block.values)
    if form != layout.kind:
        raise InputError(
            f"{name} has shape {shape_text(values.shape)} and the form of {form}, but the other "
            f"data are {layout.kind}{', which are square' if layout.kind == 'matrices' else ''}. "
            "Give one kind throughout."
        )
    mean_fd, kept = pipeline_motion(path) if path else (None, None)
    _check_motion(mean_fd, options)
    short = path.name if path else name
    if form == "timeseries":
        axis = layout.time_axis if block.time_axis is None else block.time_axis
        signals = np.asarray(values.T if axis else values, dtype=float)
        labels = block.row_labels if axis else block.column_labels
        nodes = nodes_of(block, signals.shape[1], labels, name)
        if len(signals) > MAX_VOLUMES:
            raise InputError(f"{name} has {len(signals):,} volumes; the limit is {MAX_VOLUMES:,}.")
        nuisance = load_nuisance(confounds, len(signals), options)
        _check_motion(nuisance.mean_fd, options)
        if kept is not None and len(kept) == len(signals):
            nuisance.kept &= kept
            block.notes.append("Volumes marked in the _outliers.tsv files were left out.")
        if (blank := np.isnan(signals).all(axis=1)).any():
            nuisance.kept &= ~blank
            block.notes.append("Volumes that are missing in every region were left out.")
        t_r = _repetition_time(path, block.t_r, options)
        scan = _from_signals(
            signals, nodes, short, nuisance, t_r, options, was_array=block.time_axis is None
        )
    else:
        labels = None
        if layout.edges is not None:
            values = layout.edges.unfold(values)
        else:
            values, labels = _align_labels(block, values, name)
        nodes = nodes_of(block, len(values), labels, name)
        scan = Scan(short, nodes, inspect_matrix(values, name, block.is_fisher_z), values)
        if kept is not None:
            scan.n_volumes, scan.n_acquired = int(kept.sum()), len(kept)
            _check_volumes(scan.n_volumes, len(kept), options)
        if scan.facts.mirrored:
            block.notes.append("Matrices with only one triangle filled were mirrored.")
    scan.mean_fd = mean_fd if scan.mean_fd is None else scan.mean_fd
    scan.notes += block.notes
    return scan


def _align_labels(
    block: Contents, values: np.ndarray, name: str
) -> tuple[np.ndarray, list[str] | None]:
    """Put the rows in the order of the columns, if both are labelled."""
    rows, columns = block.row_labels, block.column_labels
    if not rows or not columns:
        return values, columns or rows
    numbers = label_numbers(rows), label_numbers(columns)
    row_keys: list[object] = list(numbers[0] or map(column_key, rows))
    column_keys: list[object] = list(numbers[1] or map(column_key, columns))
    if row_keys != column_keys and set(row_keys) == set(column_keys):
        if len(set(row_keys)) == len(rows):
            block.notes.append("Rows were put in the order of the columns, by their labels.")
            values = values[[row_keys.index(key) for key in column_keys]]
    elif not any(numbers) and any(
        row != column and row in column_keys
        for row, column in zip(row_keys, column_keys, strict=True)
    ):
        raise InputError(
            f"{name} has other regions in its rows than in its columns. Give the same."
        )
    return values, rows if numbers[1] and not numbers[0] else columns


def _from_signals(
    signals: np.ndarray,
    nodes: Nodes,
    name: str,
    nuisance: Nuisance,
    t_r: float | None,
    options: Options,
    was_array: bool = False,
) -> Scan:
    n_kept = int(nuisance.kept.sum())
    try:
        _check_volumes(n_kept, len(signals), options)
    except InputError as error:
        also = ""
        if was_array and n_kept == len(signals):
            also = " It is not square, so it was read as a time series and not as a matrix."
        elif (n_dead := int(find_dead(signals).sum())) > nodes.n / 2:
            also = (
                f" Also, {n_dead} of its {nodes.n} regions have no signal: they lie outside the "
                "field of view or the brain."
            )
        raise InputError(f"{error}{also}") from None
    cleaned = clean_signals(signals, nuisance, t_r, options)
    values = cleaned if options.connectivity == "partial" else pearson(cleaned)
    used = [] if nuisance.regressors is None else list(nuisance.regressors.columns)
    facts = Facts(np.ptp(cleaned, axis=0) == 0, "r")
    return Scan(name, nodes, facts, values, n_kept, nuisance.mean_fd, len(signals), t_r, used)


def _check_volumes(n_kept: int, n_acquired: int, options: Options) -> None:
    if n_kept < options.min_volumes:
        left = f"{n_kept} of {n_acquired} volumes are left after scrubbing"
        raise InputError(
            f"{left if n_kept < n_acquired else f'only {n_kept} volumes'}, fewer than the "
            f"{options.min_volumes} of {option('min_volumes')}."
        )


def _check_motion(mean_fd: float | None, options: Options) -> None:
    if mean_fd is not None and mean_fd > options.max_mean_fd:
        raise InputError(
            f"too much motion: mean framewise displacement is {mean_fd:.3g} mm, over the "
            f"{options.max_mean_fd:g} of {option('max_mean_fd')}."
        )


def _repetition_time(path: Path | None, in_header: float | None, options: Options) -> float | None:
    """Return the repetition time if a filter needs it: as stated, from a sidecar, or the header."""
    if not (options.high_pass or options.low_pass):
        return None
    if "t_r" in options.given:
        return options.t_r
    metadata = sidecar_of(path) if path else {}
    seconds, rate = metadata.get("RepetitionTime"), metadata.get("SamplingFrequency")
    if seconds is None and isinstance(rate, int | float) and rate > 0:
        seconds = 1 / rate
    if not isinstance(seconds, int | float) or not seconds > 0:
        # A recipe's stated time overrode the training headers, so it overrides these too.
        return options.t_r or in_header
    if options.t_r and not np.isclose(seconds, options.t_r, rtol=1e-3):
        raise InputError(
            f"its sidecar gives a repetition time of {seconds:g} s, but {options.t_r:g} s was "
            f"stated in training. Say which holds with {option('t_r')}."
        )
    return options.t_r or float(seconds)
