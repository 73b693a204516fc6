"""AFNI: what 3dNetCorr writes for each network of regions, and afni_proc.py's side files."""

import re
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from neuroscd.cohort.pipelines.base import FileChoice, Pipeline, only
from neuroscd.errors import InputError
from neuroscd.files.arrays import read_array
from neuroscd.files.contents import Contents
from neuroscd.files.messages import listing, option
from neuroscd.options.loading import Options


class AFNI(Pipeline):
    """The number that ends 3dNetCorr's names is a volume of the ROI file, and not a run."""

    companions: ClassVar = {
        r"^(motion_|censor_|outcount[._]|dfile[._])|_(enorm|censor)$|^X\.(\w+\.)?xmat$": (
            "a table of motion or censoring; give the scan that it belongs to"
        )
    }

    def choose(self, files: list[Path], options: Options) -> FileChoice | None:
        # -ts_indiv repeats each region's series in a folder of its own.
        own = [path for path in files if not path.parent.name.endswith("_INDIV")]
        series = [path for path in own if path.suffix == ".netts"]
        matrices = [path for path in own if path.suffix == ".netcc"]
        if options.kind == "matrices" or options.variable or len(matrices) > len(series):
            chosen, what = matrices, "3dNetCorr's matrices"
        else:
            chosen, what = series, "3dNetCorr's time series"
        parts = [found for path in chosen if (found := re.fullmatch(r"(.+)_(00\d)", path.stem))]
        first = {found[1] for found in parts if found[2] == "000"}
        if others := sorted({found[2] for found in parts if found[1] in first} - {"000"}):
            raise InputError(
                f"3dNetCorr wrote the networks {listing(['000', *others])}, which are different "
                f"sets of regions. Choose one, as in {option('pattern', '*_000.net*')}."
            )
        return only(chosen, files, what)

    def amend(self, contents: Contents, path: Path) -> Contents:
        """Only the matrix beside a series names its regions, unless -ts_label was given."""
        matrix = path.with_suffix(".netcc")
        if path.suffix != ".netts" or not matrix.is_file():
            return contents
        named = read_array(matrix)
        if len(named.values) != len(contents.values):
            return contents
        return replace(contents, node_labels=named.node_labels)

    def series_of(self, matrix: Path) -> Path | None:
        return matrix.with_suffix(".netts") if matrix.suffix == ".netcc" else None
