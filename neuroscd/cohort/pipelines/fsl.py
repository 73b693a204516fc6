"""FSL: the time series of dual regression, and the netmats that FSLnets makes of them."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from neuroscd.cohort.pipelines.base import Count, FileChoice, Pipeline, only
from neuroscd.files.contents import Contents
from neuroscd.files.delimited import read_grid
from neuroscd.options.loading import Options

_SERIES = "dr_stage1_subject"
_IDS = "subjectIDs.txt"


class FSL(Pipeline):
    """It numbers its inputs from zero. A netmats file has a row for each, and no IDs."""

    companions: ClassVar = {
        r"^subjectIDs$": "a list of IDs; give the netmats that it belongs to",
        r"^dr_stage[23]_|^maskALL$": "a map of dual regression; give its dr_stage1 time series",
    }

    def choose(self, files: list[Path], options: Options) -> FileChoice | None:
        if options.kind not in (None, "timeseries"):
            return None
        series = [path for path in files if path.name.startswith(_SERIES)]
        return only(series, files, "the time series of dual regression")

    def count(self, stem: str) -> Count | None:
        found = re.fullmatch(_SERIES + r"(\d{5})", stem)
        return Count("FSL", stem, int(found[1]), first=0) if found else None

    def amend(self, contents: Contents, path: Path) -> Contents:
        if path.name.startswith(_SERIES):
            return replace(contents, time_custom="strong")
        if not path.name.startswith("netmats"):
            return contents
        # The Human Connectome Project lists the rows' people at the top of its download.
        lists = (folder / _IDS for folder in path.absolute().parents[:3])
        if listed := next(filter(os.path.lexists, lists), None):
            ids = np.array([cell for row in read_grid(listed).rows for cell in row if cell])
            return replace(contents, vectors={**contents.vectors, "subjectIDs": ids})
        return contents
