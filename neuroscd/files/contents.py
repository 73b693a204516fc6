"""What every array reader returns: numbers as stored, and whatever the file says about them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Contents:
    """The content of one file, before anything is decided from its shape."""

    # An array, or a list of arrays with one a subject.
    values: Any
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    # Labels and positions that belong to the nodes, whichever axis those are on.
    node_labels: list[str] | None = None
    coords: np.ndarray | None = None
    # The format says that the labels are the values of a label image.
    labels_are_values: bool = False
    # The name of each array in a list.
    item_names: list[str] | None = None
    # Every column or one-dimensional variable beside the data; any of them may hold the IDs.
    # Text is as typed, and empty where it is missing.
    vectors: dict[str, np.ndarray] = field(default_factory=dict)
    # Variables beside the data that could not be read, each with what it is: "a MATLAB string".
    unreadable: dict[str, str] = field(default_factory=dict)
    # What the format itself settles.
    subject_axis: int | None = None
    time_axis: int | None = None
    t_r: float | None = None
    is_fisher_z: bool = False
    # An edge list names only the nodes that have an edge. Any other node's edges are zero.
    omits_isolated: bool = False
    # The file listed edges by their nodes, and the matrices were made from those.
    unfolded: bool = False
    # What is only customary: MATLAB and R put subjects last, text puts time in rows.
    subjects_last: bool = False
    time_custom: str | None = None
    notes: list[str] = field(default_factory=list)


def is_symmetric(matrix: np.ndarray) -> bool:
    """Tell whether an array is square and equal to its transpose, up to rounding."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        return False
    values = np.nan_to_num(np.asarray(matrix, dtype=float), posinf=0, neginf=0)
    np.fill_diagonal(values := values.copy(), 0)
    return bool(np.abs(values - values.T).max(initial=0) <= 2e-4 * np.abs(values).max(initial=0))
