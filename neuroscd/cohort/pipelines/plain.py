"""Files of no known tool, which may still be named as BIDS derivatives are."""

import re
from dataclasses import replace
from pathlib import Path

from neuroscd.cohort.pipelines.base import FileChoice, Pipeline, only
from neuroscd.files.contents import Contents
from neuroscd.files.names import is_image
from neuroscd.options.loading import Options


class Plain(Pipeline):
    """Time series come before matrices, of which less is known."""

    rank = 100

    def choose(self, files: list[Path], options: Options) -> FileChoice | None:
        kind = options.kind
        series = [p for p in files if re.search(r"_timeseries\.|\.ptseries\.nii$", p.name)]
        matrices = [p for p in files if re.search(r"_(relmat|conmat)\.|\.pconn\.nii$", p.name)]
        if len(series + matrices) == 1 and len(files) > 4 and not files[0].name.startswith("sub-"):
            series = matrices = []  # One such name among many is a chance likeness.
        if matrices and (kind == "matrices" or (kind is None and not series)):
            return only(matrices, files, "the matrices")
        if series and kind in (None, "timeseries"):
            return only(series, files, "the time series")
        images = [path for path in files if is_image(path)]
        arrays = [path for path in files if not is_image(path)]
        if kind is not None:
            return only(arrays, files)
        # A lone image among many arrays is an atlas or a template.
        if len(images) > 1 or len(files) <= 3:
            return only(images, files)
        return only(arrays, files, "the arrays")

    def amend(self, contents: Contents, path: Path) -> Contents:
        named = re.search(r"fisher[-_ ]?(z|transformed)(?![a-z])", path.name, re.IGNORECASE)
        denied = re.search(r"(no|non|not|without|pre|before)[-_ ]?fisher", path.name, re.IGNORECASE)
        return replace(contents, is_fisher_z=True) if named and not denied else contents
