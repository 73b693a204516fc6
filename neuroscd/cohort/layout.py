"""What an array is (matrices, time series or edges) and which of its axes is which."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from neuroscd.cohort.edges import EdgeLayout, decide_edges
from neuroscd.cohort.options import Options
from neuroscd.cohort.record import Record
from neuroscd.errors import InputError
from neuroscd.files.contents import Contents, is_symmetric
from neuroscd.files.limits import check_nodes
from neuroscd.files.messages import option, shape_text

_ORIENTATIONS = ("time-by-regions", "regions-by-time")


@dataclass(frozen=True)
class Layout:
    """How every subject's array is to be read."""

    kind: str
    time_axis: int = 0
    edges: EdgeLayout | None = None

    @property
    def words(self) -> str:
        """The kind, for a sentence."""
        return {"timeseries": "time series", "edges": "edge vectors"}.get(self.kind, self.kind)


def form_of(block: Contents, name: str, kind: str | None = None) -> str:
    """Return the kind that one subject's array has by its shape, refusing what has none."""
    values = block.values
    if isinstance(values, list) or np.squeeze(values).ndim > 2:
        raise InputError(
            f"{name} holds several matrices or series. Give one such file as the whole source "
            f"(in a folder, {option('pattern')} picks it), or choose one with {option('variable')}."
        )
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {values.dtype} values. Give real numbers.")
    values = np.squeeze(values)
    if values.size < 3:
        raise InputError(f"{name} holds {values.size} values. Give a matrix or a time series.")
    if values.ndim == 1:
        return "edges"
    check_nodes(min(values.shape), name)
    if values.shape[0] == values.shape[1]:
        return "timeseries" if kind == "timeseries" and not is_symmetric(values) else "matrices"
    if _is_cut_matrix(values):
        raise InputError(
            f"{name} is {shape_text(values.shape)}, but a connectivity matrix is square. "
            "Check for missing or extra rows and columns."
        )
    return "timeseries"


def _is_cut_matrix(values: np.ndarray) -> bool:
    """A symmetric corner betrays a matrix that would otherwise pass for a time series."""
    size = min(5, *values.shape)
    for corner in (values[:size, :size], values[-size:, -size:]):
        edges = np.nan_to_num(corner[np.triu_indices(size, 1)].astype(float), posinf=0, neginf=0)
        # Signals that barely vary about a common level are symmetric up to rounding too.
        varied = len(np.unique(edges)) > 2 and np.ptp(edges) > 0.01 * np.abs(edges).max()
        if varied and is_symmetric(corner):
            return True
    return False


def decide_layout(
    sample: list[tuple[str, Contents]], options: Options, n_nodes: int | None, record: Record
) -> Layout:
    """Decide from a sample of the subjects. Each has passed `form_of`."""
    forms = [form_of(block, name, options.kind) for name, block in sample]
    kind = options.kind or Counter(forms).most_common(1)[0][0]
    # A series with as many volumes as regions looks like a matrix, but is not symmetric.
    strangers = [
        (name, form)
        for (name, block), form in zip(sample, forms, strict=True)
        if form != kind and form_of(block, name, kind) != kind
    ]
    if options.kind is None and 3 * len(strangers) > len(sample):
        raise InputError(
            f"The data are of several kinds: {sample[forms.index(kind)][0]} has the form of "
            f"{kind}, and {strangers[0][0]} that of {strangers[0][1]}. Matrices must be square; "
            f"{option('pattern')} chooses among files."
        )
    blocks = [
        replace(block, values=np.squeeze(block.values))
        for (_, block), form in zip(sample, forms, strict=True)
        if form == kind
    ]
    if not blocks:
        raise InputError(
            f"{sample[0][0]} has shape {shape_text(sample[0][1].values.shape)} and the form of "
            f"{forms[0]}, which does not fit {option('kind', kind)}. Matrices are square."
        )
    if kind != "edges":
        options.refuse(["edge_order", "edge_diagonal"], kind)
    if kind != "timeseries":
        options.refuse(["orientation"], kind)
    if kind == "matrices":
        return Layout(kind)
    name = sample[forms.index(kind)][0]
    try:
        if kind == "edges":
            return Layout(
                kind, edges=decide_edges([b.values for b in blocks], options, n_nodes, record)
            )
        return Layout(kind, _time_axis(blocks, options, n_nodes, record))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _time_axis(
    blocks: list[Contents], options: Options, n_nodes: int | None, record: Record
) -> int:
    first = blocks[0]
    rows, columns = Counter(block.values.shape for block in blocks).most_common(1)[0][0]
    if "orientation" in options.given and options.orientation:
        axis, why = _ORIENTATIONS.index(options.orientation), "as stated"
    elif first.time_axis is not None:
        return first.time_axis
    elif found := _evidence(blocks, rows, columns, n_nodes):
        axis, why = found
    elif options.orientation:
        axis, why = _ORIENTATIONS.index(options.orientation), "as in training"
    elif first.time_custom == "strong":
        axis, why = 0, "the custom for such files"
    elif rows > columns and not first.subjects_last:
        record.warn(
            f"Nothing shows which axis of the {rows} x {columns} arrays is time. They were read as "
            f"time series of {columns} regions; if that is wrong, give {option('orientation')}."
        )
        return 0
    else:
        raise InputError(
            f"the array is {rows} x {columns}: not square, so not a connectivity matrix. If it is "
            f"a time series, nothing shows which axis is time; give the atlas, or "
            f"{option('orientation', _ORIENTATIONS[0])} or {_ORIENTATIONS[1]!r}. If each row is a "
            f"subject's edges, give {option('kind', 'edges')}."
        )
    record.note(f"Time runs {('down the rows', 'along the columns')[axis]} ({why}).")
    return axis


def _evidence(
    blocks: list[Contents], rows: int, columns: int, n_nodes: int | None
) -> tuple[int, str] | None:
    """Return the time axis and the evidence for it, or nothing. Conflicting evidence is refused."""
    first = blocks[0]
    lengths = [{block.values.shape[axis] for block in blocks} for axis in (0, 1)]
    n_labels = len(first.node_labels or ()) or (0 if first.coords is None else len(first.coords))
    arrays = [np.nan_to_num(np.asarray(b.values, dtype=float), posinf=0, neginf=0) for b in blocks]
    usual = [array for array in arrays if array.shape == (rows, columns)]

    def votes(*tests: tuple[bool, bool, str]) -> list[tuple[int, str]]:
        return [(int(across), why) for down, across, why in tests if down != across]

    def shown(test: Callable[[list[np.ndarray]], bool], why: str) -> tuple[bool, bool, str]:
        return test(usual), test([array.T for array in usual]), why

    stated = votes(
        (columns == n_nodes, rows == n_nodes, "the other axis has the atlas's size"),
        (columns == n_labels, rows == n_labels, "the other axis has the labels' number"),
        (_are_names(first.column_labels), _are_names(first.row_labels), "the other axis is named"),
    )
    signs = votes(
        shown(_centred, "each region's mean is zero"),
        shown(_levelled, "each region keeps a level of its own"),
    )
    varies = votes((len(lengths[0]) > 1, len(lengths[1]) > 1, "only that length varies"))
    if signs and varies and not stated and signs[0][0] != varies[0][0]:
        varies = []  # The files are of different atlases, which the check of sizes will say.
    found = stated + signs + (varies if not stated else [])
    found = found or votes(shown(_smooth, "neighbouring volumes are alike"))
    if not found and first.time_custom != "strong":
        found = votes((columns == 264, rows == 264, "the other axis has the size of Power-264"))
    # Signs can mislead: global signal regression centres each volume, and sorted regions can be
    # smooth. Alone they overturn no format's custom, and never make time the shorter axis.
    across = [why for axis, why in found if axis == 1]
    unusual = not stated and (first.time_custom == "strong" or (rows > columns and not varies))
    if across and (unusual or len(across) < len(found)):
        raise InputError(
            f"the array is {rows} x {columns}. Time seems to run along the columns ({across[0]}), "
            f"but other signs say down the rows. Check the atlas, or give "
            f"{option('orientation', _ORIENTATIONS[1])} or {_ORIENTATIONS[0]!r}."
        )
    return found[0] if found else None


def _are_names(labels: list[str] | None) -> bool:
    """Tell names from the counters that R, pandas and MATLAB write along any axis."""
    if not labels:
        return False
    stems = {label.rstrip("0123456789.,_ ").casefold() for label in labels}
    return len(stems) > 3 or stems <= {"roi", "region", "node", "parcel"}


def _centred(arrays: list[np.ndarray]) -> bool:
    # Noise alone would leave means of about std / sqrt(T).
    return all(
        np.sqrt(np.mean(array.mean(axis=0) ** 2) * len(array)) < 0.2 * array.std()
        for array in arrays
    )


def _levelled(arrays: list[np.ndarray]) -> bool:
    # Quartiles, so that a few spikes in all regions at once do not pass for levels.
    return all(
        np.ptp(np.percentile(array.mean(axis=0), [25, 75])) > 5 * np.median(array.std(axis=0))
        for array in arrays
    )


def _smooth(arrays: list[np.ndarray]) -> bool:
    """Tell whether every row resembles the next; sorted regions break that at each border."""
    likeness = []
    for array in arrays:
        residual = array - array.mean(axis=0)
        residual -= residual.mean(axis=1, keepdims=True)
        residual /= np.maximum(np.linalg.norm(residual, axis=1, keepdims=True), 1e-300)
        likeness.append((residual[1:] * residual[:-1]).sum(axis=1))
    return bool(np.mean(likeness, axis=0).min() > 0.1) and min(arrays[0].shape) > 3
