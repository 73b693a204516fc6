"""CONN: the ROI-to-ROI results of a first-level analysis."""

from pathlib import Path
from typing import ClassVar

from neuroscd.cohort.pipelines.base import Choice, Pipeline, only
from neuroscd.files.names import is_image
from neuroscd.load_options import Options


class Conn(Pipeline):
    """It writes a file for each subject, and one of all subjects."""

    companions: ClassVar = {r"^_list_": "documentation; give the data"}

    def choose(self, files: list[Path], options: Options) -> Choice | None:
        if options.kind is None and any(map(is_image, files)):
            return None
        results = [path for path in files if path.name.startswith("resultsROI_")]
        single = [path for path in results if "_Subject" in path.name]
        return only(single or results, files, "CONN's ROI-to-ROI results")
