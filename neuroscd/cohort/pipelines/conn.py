"""CONN: the ROI-to-ROI results of a first-level analysis."""

import re
from pathlib import Path
from typing import ClassVar

from neuroscd.cohort.pipelines.base import Count, FileChoice, Pipeline, only
from neuroscd.options.loading import Options

# The second form is the start of its names alone, which is the ID that a saved cohort has.
_COUNTED = re.compile(
    r"((?:\w+_)?Subject(\d{3,}))_(?:Condition|Session)\d{3}|(\w*(?:ROI|DATA)_Subject(\d{3,}))$"
)


class Conn(Pipeline):
    """It numbers the subjects as they were entered, and writes a file of each and one of all."""

    companions: ClassVar = {
        r"^_list_": "documentation; give the data",
        r"^(BETA|corr|p_corr|pFDR_corr|se)_Subject\d+_Condition": (
            "one of CONN's seed maps; give its resultsROI files"
        ),
    }

    def choose(self, files: list[Path], options: Options) -> FileChoice | None:
        results = [path for path in files if path.name.startswith("resultsROI_")]
        single = [path for path in results if "_Subject" in path.name]
        series = [path for path in files if re.match(r"ROI_Subject\d+_Condition000", path.name)]
        return only(single or results, files, "CONN's ROI-to-ROI results") or only(
            series, files, "CONN's denoised series"
        )

    def count(self, stem: str) -> Count | None:
        found = _COUNTED.match(stem)
        return found and Count("CONN", found[1] or found[3], int(found[2] or found[4]), first=1)
