"""What an array is (matrices, time series or edges), decided once for a cohort."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from neuroscd.cohort.arrays.edges import EdgeLayout, decide_edges
from neuroscd.cohort.arrays.orientation import time_axis
from neuroscd.cohort.journal import Journal
from neuroscd.errors import InputError
from neuroscd.files.contents import Contents, is_symmetric
from neuroscd.files.limits import check_nodes
from neuroscd.files.messages import option, shape_text
from neuroscd.options.loading import Options


@dataclass(frozen=True)
class ArrayLayout:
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
            f"{name} holds several matrices or series where one is expected. Save one array for "
            "each subject, or for each run."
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
    sample: list[tuple[str, Contents]], options: Options, n_nodes: int | None, journal: Journal
) -> ArrayLayout:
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
        return ArrayLayout(kind)
    name = sample[forms.index(kind)][0]
    try:
        if kind == "edges":
            return ArrayLayout(
                kind, edges=decide_edges([b.values for b in blocks], options, n_nodes, journal)
            )
        return ArrayLayout(kind, time_axis(blocks, options, n_nodes, journal))
    except InputError as error:
        raise InputError(f"{name.removesuffix(',')}: {error}") from None
