"""The work on one scan: read it, check it, clean it, and say why if it cannot be used."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from neuroscd.cohort import pipelines
from neuroscd.cohort.arrays.layout import Layout, form_of
from neuroscd.cohort.arrays.matrices import Facts, inspect_matrix
from neuroscd.cohort.atlas.matching import Nodes, nodes_of, rows_as_columns
from neuroscd.cohort.pipelines.base import DataFile, Motion
from neuroscd.cohort.signals.cleaning import Nuisance, clean_signals, find_dead, load_nuisance
from neuroscd.cohort.signals.connectivity import pearson
from neuroscd.cohort.stages.values import Held, Plan, Scan
from neuroscd.errors import InputError
from neuroscd.files.cache import cached_signals
from neuroscd.files.contents import Contents
from neuroscd.files.images import header_t_r, open_image, outside_mask
from neuroscd.files.limits import MAX_VOLUMES
from neuroscd.files.messages import option, shape_text
from neuroscd.load_options import Options


def read_scan(plan: Plan, task: tuple[Path, Path | None]) -> Scan | str:
    """Return the scan of a file and its confounds, or the reason why there is none."""
    path, confounds = task
    try:
        if plan.layout is None:
            return _of_image(DataFile(path), confounds, plan)
        contents = pipelines.read_contents(path, plan.options)
        return scan_of_contents(contents, str(path), plan, DataFile(path), confounds)
    except InputError as error:
        return str(error)


def _of_image(file: DataFile, confounds: Path | None, plan: Plan) -> Scan:
    path, regions, options = file.path, plan.regions, plan.options
    assert regions is not None
    image = open_image(path)
    nuisance = load_nuisance(confounds, image.shape[3], options)
    _check_motion(nuisance.mean_fd, options)
    signals = cached_signals(path, regions, plan.cache)
    if mask := pipelines.brain_mask(file):
        signals = np.where(outside_mask(mask, image, regions), np.nan, signals)
    t_r = _repetition_time(file, header_t_r(image), options)
    scan = _of_signals(signals, Nodes(signals.shape[1]), path.name, nuisance, t_r, options)
    indicator, notes = regions.on_grid(image.shape[:3], image.affine).indicator, []
    if indicator.nnz > indicator.shape[1]:
        notes.append("Some spheres overlap, and the voxels they share count in each of them.")
    if (indicator.sum(axis=1) == 0).any():
        notes.append("Some regions lie outside the field of view, and count as dead.")
    return _noting(scan, notes)


def scan_of_contents(
    contents: Contents,
    name: str,
    plan: Plan,
    file: DataFile | None = None,
    confounds: Path | None = None,
) -> Scan:
    """Return the scan in one subject's array."""
    layout = plan.layout
    assert layout is not None
    form = form_of(contents, name, layout.kind)
    if form != layout.kind:
        raise InputError(
            f"{name} has shape {shape_text(np.squeeze(contents.values).shape)} and the form of "
            f"{form}, but the other data are {layout.kind}"
            f"{', which are square' if layout.kind == 'matrices' else ''}. "
            "Give one kind throughout."
        )
    motion = pipelines.motion(file) if file else Motion()
    _check_motion(motion.mean_fd, plan.options)
    if form == "timeseries":
        scan = _of_series(contents, name, layout, plan.options, motion, file, confounds)
    else:
        scan = _of_matrix(contents, name, layout, plan.options, motion)
    mean_fd = motion.mean_fd if scan.mean_fd is None else scan.mean_fd
    return replace(scan, mean_fd=mean_fd, notes=(*contents.notes, *scan.notes))


def _of_series(
    contents: Contents,
    name: str,
    layout: Layout,
    options: Options,
    motion: Motion,
    file: DataFile | None,
    confounds: Path | None,
) -> Scan:
    axis = layout.time_axis if contents.time_axis is None else contents.time_axis
    values = np.squeeze(contents.values)
    signals = np.asarray(values.T if axis else values, dtype=float)
    labels = contents.row_labels if axis else contents.column_labels
    nodes = nodes_of(contents, signals.shape[1], labels, name)
    if len(signals) > MAX_VOLUMES:
        raise InputError(f"{name} has {len(signals):,} volumes; the limit is {MAX_VOLUMES:,}.")
    nuisance = load_nuisance(confounds, len(signals), options)
    _check_motion(nuisance.mean_fd, options)
    kept, notes = nuisance.kept, []
    if motion.kept is not None and len(motion.kept) == len(signals):
        kept = kept & motion.kept
        notes.append("Volumes marked in the _outliers.tsv files were left out.")
    if (blank := np.isnan(signals).all(axis=1)).any():
        kept = kept & ~blank
        notes.append("Volumes that are missing in every region were left out.")
    t_r = _repetition_time(file, contents.t_r, options)
    was_array = contents.time_axis is None
    scan = _of_signals(signals, nodes, name, replace(nuisance, kept=kept), t_r, options, was_array)
    return _noting(scan, notes)


def _of_matrix(
    contents: Contents, name: str, layout: Layout, options: Options, motion: Motion
) -> Scan:
    stored = np.squeeze(contents.values)
    if layout.edges is not None:
        values, labels = layout.edges.unfold(stored), None
    else:
        values, labels = rows_as_columns(contents, stored, name)
    nodes = nodes_of(contents, len(values), labels, name)
    scan = Scan(name, nodes, inspect_matrix(values, name, contents.is_fisher_z), Held(values))
    if motion.kept is not None:
        _check_volumes(int(motion.kept.sum()), len(motion.kept), options)
        scan = replace(scan, n_volumes=int(motion.kept.sum()), n_acquired=len(motion.kept))
    notes = []
    if layout.edges is None and values is not stored:
        notes.append("Rows were put in the order of the columns, by their labels.")
    if scan.facts.mirrored:
        notes.append("Matrices with only one triangle filled were mirrored.")
    return _noting(scan, notes)


def _noting(scan: Scan, notes: list[str]) -> Scan:
    return replace(scan, notes=(*scan.notes, *notes))


def _of_signals(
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
    used = () if nuisance.regressors is None else tuple(nuisance.regressors.columns)
    facts = Facts(np.ptp(cleaned, axis=0) == 0, "r")
    return Scan(name, nodes, facts, Held(values), n_kept, nuisance.mean_fd, len(signals), t_r, used)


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


def _repetition_time(
    file: DataFile | None, in_header: float | None, options: Options
) -> float | None:
    """Return the repetition time if a filter needs it: as stated, from a sidecar, or the header."""
    if not (options.high_pass or options.low_pass):
        return None
    if "t_r" in options.given:
        return options.t_r
    metadata = file.sidecar if file else {}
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
