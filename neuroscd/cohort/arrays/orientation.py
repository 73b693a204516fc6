"""Which axis of a time series is time."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from neuroscd.cohort.journal import Journal, are_few
from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.messages import option
from neuroscd.options.loading import Options

_ORIENTATIONS = ("time-by-regions", "regions-by-time")


def time_axis(
    blocks: list[Contents], options: Options, n_nodes: int | None, journal: Journal
) -> int:
    """Return the axis of time in these subjects' series, or ask for it."""
    first = _typical(blocks)
    rows, columns = first.values.shape
    if "orientation" in options.given and options.orientation:
        axis, why = _ORIENTATIONS.index(options.orientation), "as stated"
    elif first.time_axis is not None:
        return first.time_axis
    elif found := _evidence(blocks, first, n_nodes):
        axis, why = found
    elif options.orientation:
        axis, why = _ORIENTATIONS.index(options.orientation), "as in training"
    elif first.time_custom == "strong":
        axis, why = 0, "the custom for such files"
    elif rows > columns and not first.subjects_last:
        journal.warn(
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
    journal.note(f"Time runs {('down the rows', 'along the columns')[axis]} ({why}).")
    return axis


def _typical(blocks: list[Contents]) -> Contents:
    """Return a subject whose format, labels and size are the commonest."""

    def traits(block: Contents) -> list[object]:
        form = block.time_axis, block.time_custom, bool(block.row_labels), bool(block.column_labels)
        return [*enumerate(block.values.shape), form]

    tally = Counter(trait for block in blocks for trait in traits(block))
    return max(blocks, key=lambda block: sum(tally[trait] for trait in traits(block)))


def _varies(blocks: list[Contents], axis: int) -> bool:
    """Tell whether an axis's length differs in more than the odd file."""
    lengths = Counter(block.values.shape[axis] for block in blocks)
    odd = len(blocks) - max(lengths.values())
    # Files that have lost a region or two differ as little, so that is no sign of a short scan.
    shorter = max(lengths) < min(block.values.shape[1 - axis] for block in blocks)
    slight = shorter and min(lengths) > 0.9 * max(lengths)
    return odd > 0 and not are_few(odd, len(blocks)) and not slight


def _without_blanks(values: np.ndarray) -> np.ndarray:
    """Dead regions and censored volumes say nothing of the axes."""
    array = np.nan_to_num(np.asarray(values, dtype=float), posinf=0, neginf=0)
    return array[np.ix_(array.any(axis=1), array.any(axis=0))] if array.any() else array


def _evidence(
    blocks: list[Contents], first: Contents, n_nodes: int | None
) -> tuple[int, str] | None:
    """Return the time axis and the evidence for it, or nothing. Conflicting evidence is refused."""
    rows, columns = first.values.shape
    n_labels = len(first.node_labels or ()) or (0 if first.coords is None else len(first.coords))
    usual = [block.values for block in blocks if block.values.shape == (rows, columns)]
    if len(usual) < 3:
        alike = [block.values for block in blocks]
        usual = [values for values in alike if len(values) == rows or values.shape[1] == columns]
    usual = [_without_blanks(values) for values in usual]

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
    smooth = votes(shown(_smooth, "neighbouring volumes are alike"))
    varies = votes((_varies(blocks, 0), _varies(blocks, 1), "only that length varies"))
    against = signs or smooth or ([(0, "")] if first.time_custom == "strong" else [])
    if against and varies and against[0][0] != varies[0][0]:
        varies = []  # Some files have lost regions, which the check of sizes will say.
    found = stated + signs + (varies if not stated else [])
    found = found or smooth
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


def _nearly_all(passed: list[bool]) -> bool:
    return are_few(len(passed) - sum(passed), len(passed))


def _centred(arrays: list[np.ndarray]) -> bool:
    # Noise alone would leave means of about std / sqrt(T).
    return _nearly_all(
        [np.sqrt(np.mean(a.mean(axis=0) ** 2) * len(a)) < 0.2 * a.std() for a in arrays]
    )


def _levelled(arrays: list[np.ndarray]) -> bool:
    # Quartiles, so that a few spikes in all regions at once do not pass for levels.
    spans = [np.ptp(np.percentile(array.mean(axis=0), [25, 75])) for array in arrays]
    return _nearly_all(
        [span > 5 * np.median(a.std(axis=0)) for span, a in zip(spans, arrays, strict=True)]
    )


def _smooth(arrays: list[np.ndarray]) -> bool:
    """Tell whether every row resembles the next; sorted regions break that at each border."""
    likeness, n_rows = [], min(map(len, arrays))
    if min(n_rows, arrays[0].shape[1]) <= 3:
        return False
    for array in arrays:
        residual = (array - array.mean(axis=0))[:n_rows]
        residual -= residual.mean(axis=1, keepdims=True)
        residual /= np.maximum(np.linalg.norm(residual, axis=1, keepdims=True), 1e-300)
        likeness.append((residual[1:] * residual[:-1]).sum(axis=1))
    return bool(np.mean(likeness, axis=0).min() > 0.1)
