"""HALFpipe: a feature's time series and matrices, without headers, and with motion in sidecars."""

import re
from dataclasses import replace
from pathlib import Path

from neuroscd.cohort.pipelines.base import DataFile, FileChoice, Motion, Pipeline, only
from neuroscd.files.contents import Contents
from neuroscd.files.names import is_image
from neuroscd.options.loading import Options

_MATRIX = re.compile(r"_desc-(correlation|covariance)_matrix\.")


class HALFpipe(Pipeline):
    """A region with too little coverage is a column of NaN."""

    def choose(self, files: list[Path], options: Options) -> FileChoice | None:
        own = [path for path in files if "_feature-" in path.name]
        if options.kind != "matrices" and any("_timeseries." in path.name for path in own):
            return None
        matrices = [path for path in own if "_desc-correlation_matrix." in path.name]
        return only(matrices, files, "the correlation matrices")

    def amend(self, contents: Contents, path: Path) -> Contents:
        if re.search(r"_feature-.*_atlas-.*_timeseries\.", path.name) and not contents.row_labels:
            return replace(contents, time_axis=0)
        return contents

    def series_of(self, matrix: Path) -> Path | None:
        name, found = _MATRIX.subn("_timeseries.", matrix.name)
        return matrix.with_name(name) if found else None

    def motion(self, file: DataFile) -> Motion | None:
        if is_image(file.path) and "setting" not in file.entities:
            return None
        mean_fd = file.number("FDMean")
        return None if mean_fd is None else Motion(mean_fd)
