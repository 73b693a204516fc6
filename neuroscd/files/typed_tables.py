"""What a data frame of R, MATLAB or pandas holds."""

import numpy as np

from neuroscd.files.contents import Contents
from neuroscd.files.edge_lists import as_edge_list
from neuroscd.files.frames import Frame
from neuroscd.files.wide_tables import as_tall_table, as_wide_table


def contents_of_frame(frame: Frame, name: object) -> Contents | None:
    """Return an edge list, a wide table or a labelled array; None if the frame is none of them."""
    if not frame.numbers.size:
        return None
    if contents := as_edge_list(frame, name) or as_wide_table(frame, name):
        return contents
    if (
        len(frame.headings) == len(frame.numbers) + 1
        and frame.is_row_names(0)
        and not frame.is_text.any()
    ):
        contents = Contents(frame.numbers[:, 1:], column_labels=frame.headings[1:])
    elif not frame.is_text.any():
        contents = Contents(frame.numbers, frame.row_names, frame.headings)
    elif np.flatnonzero(frame.is_text).tolist() == [0] and len(frame.headings) > 1:
        first = frame.column(0)
        contents = Contents(frame.numbers[:, 1:], first.tolist(), frame.headings[1:])
        contents.vectors[frame.headings[0]] = first
    else:
        return None
    return as_tall_table(contents, name) or contents
