"""The USC Multimodal Connectivity Database: matrices, with their regions in files beside them."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from neuroscd.cohort.pipelines.base import Pipeline
from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.delimited import read_grid
from neuroscd.files.text_arrays import read_text_array

_MATRIX = re.compile(r"(.*?)(?:connectivity_matrix|connectmat)(?:_file)?(.*)")


class UMCD(Pipeline):
    """Its Power regions are not in the usual order, which only their coordinates show."""

    companions: ClassVar = {
        r"region_xyz_centers|region_names": "a list of regions; give the matrix that it belongs to"
    }

    def amend(self, contents: Contents, path: Path) -> Contents:
        if not _MATRIX.fullmatch(path.name) or contents.time_custom is None:
            return contents
        if centres := _beside(path, "region_xyz_centers"):
            coords, n = read_text_array(centres).values, len(contents.values)
            if coords.shape != (n, 3) or not np.isfinite(coords).all():
                raise InputError(
                    f"{centres} does not give x, y and z for each of the {n} regions of "
                    f"{path.name}. Copy it again."
                )
            return replace(contents, coords=coords)
        names = _beside(path, "region_names_full")
        labels = [" ".join(row) for row in read_grid(names).rows] if names else []
        return replace(contents, node_labels=labels) if labels else contents


def _beside(matrix: Path, what: str) -> Path | None:
    """Return the subject's own list of regions, or one that a whole study shares."""
    found = _MATRIX.fullmatch(matrix.name)
    assert found is not None
    start, end = found.groups()
    starts = [start, *(start[: gap.end()] for gap in list(re.finditer("_", start))[::-1]), ""]
    names = (f"{begin}{what}{word}{end}" for begin in starts for word in ("_file", ""))
    return next(filter(os.path.lexists, map(matrix.with_name, names)), None)
