"""XCP-D: matrices, time series and denoised images, with _motion.tsv and _outliers.tsv."""

import re
from pathlib import Path

import numpy as np

from neuroscd.cohort.pipelines.base import Choice, DataFile, Motion, Pipeline, only
from neuroscd.files.confounds import displacement, read_confounds
from neuroscd.files.names import entities_of, run_key
from neuroscd.load_options import Options


class XCPD(Pipeline):
    """Its time series may include interpolated volumes, which its matrices leave out."""

    rank = 20

    def choose(self, files: list[Path], options: Options) -> Choice | None:
        matrices = [p for p in files if re.search(r"_(relmat|conmat)\.|\.pconn\.nii$", p.name)]
        own = any(re.search(r"(stat|measure)-pearsoncorrelation", p.name) for p in matrices)
        if not own or options.kind not in (None, "matrices"):
            return None
        return only(matrices, files, "the matrices")

    def is_extra(self, path: Path) -> bool:
        """Matrices from a fixed number of volumes lie beside the full ones."""
        return bool(re.search(r"_desc-\d+volumes", path.name))

    def without_repeats(self, files: list[Path]) -> Choice | None:
        whole = [path for path in files if not {"run", "dir"} & set(entities_of(path))]
        if len(files) > len(whole) == 1 and "stat" in entities_of(whole[0]):
            note = "XCP-D's concatenated files were read in place of their single runs."
            return Choice(whole, (note,))
        return None

    def motion(self, file: DataFile) -> Motion | None:
        if "sub" not in file.entities:
            return None
        mean_fd = kept = None
        for suffix in ("motion", "outliers"):
            for path in sorted(file.path.parent.glob(f"sub-{file.entities['sub']}_*{suffix}.tsv")):
                if run_key(path) != run_key(file.path):
                    continue
                values = displacement(read_confounds(path))
                if values is not None and suffix == "motion":
                    mean_fd = float(np.nanmean(values))
                elif values is not None:
                    kept = values == 0
        return None if mean_fd is None and kept is None else Motion(mean_fd, kept)
