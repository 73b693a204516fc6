"""XCP-D: matrices, time series and denoised images, with _motion.tsv and _outliers.tsv."""

import glob
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from neuroscd.cohort.pipelines.base import DataFile, FileChoice, Motion, Pipeline, mean_of, only
from neuroscd.files.confounds import displacement, read_confounds
from neuroscd.files.contents import Contents
from neuroscd.files.names import entities_of, run_key
from neuroscd.options.loading import Options

_MATRIX = re.compile(r"_(relmat|conmat)\.|\.pconn\.nii$")
_PEARSON = re.compile(r"(stat|measure)-pearsoncorrelation")
_IMAGE = re.compile(r"_desc-(denoised(Smoothed)?|interpolated)_bold\.")
_EXACT = re.compile(r"_desc-(\d+)volumes")
# What XCP-D concatenates over.
_PART = re.compile(r"_(run|dir)-[^_.]+")
# The multiverse layout ends every heading with the hash of its settings.
_HASH = re.compile(r"_hash-\S+$")


class XCPD(Pipeline):
    """Its time series and images may include interpolated volumes, which its matrices leave out."""

    rank = 20

    def choose(self, files: list[Path], options: Options) -> FileChoice | None:
        matrices = [path for path in files if _MATRIX.search(path.name)]
        if any(_PEARSON.search(p.name) for p in matrices) and options.kind in (None, "matrices"):
            return only(matrices, files, "the matrices")
        if options.kind is not None or any("_timeseries." in path.name for path in files):
            return None
        images = [path for path in files if "_desc-denoised_bold.nii" in path.name]
        return only(images, files, "XCP-D's denoised images")

    def is_extra(self, path: Path) -> bool:
        """Matrices from a fixed number of volumes lie beside the full ones."""
        return bool(_EXACT.search(path.name))

    def is_denoised(self, path: Path) -> bool:
        return bool(_IMAGE.search(path.name))

    def without_repeats(self, files: list[Path]) -> FileChoice | None:
        alike = defaultdict(list)
        for path in files:
            alike[path.with_name(_PART.sub("", path.name))].append(path)
        parts = {
            path
            for whole, paths in alike.items()
            if len(paths) > 1 and whole in paths and _wrote(whole)
            for path in paths
            if path != whole
        }
        note = "XCP-D's concatenated files were read in place of their single runs."
        return FileChoice([path for path in files if path not in parts], (note,)) if parts else None

    def amend(self, contents: Contents, path: Path) -> Contents:
        rows, columns = (
            labels and [_HASH.sub("", label) for label in labels]
            for labels in (contents.row_labels, contents.column_labels)
        )
        return replace(contents, row_labels=rows, column_labels=columns)

    def motion(self, file: DataFile) -> Motion | None:
        moved, marks = _column(file.path, "motion"), _column(file.path, "outliers")
        if marks is None:
            motion = None if moved is None else Motion(mean_of(moved), len(moved))
        else:
            kept, mean_fd = marks == 0, None if moved is None else mean_of(moved)
            motion = Motion(mean_fd, len(kept), kept, "XCP-D's outliers", int(kept.sum()))
        if exact := _EXACT.search(file.path.name):
            return replace(motion or Motion(), n_volumes=int(exact[1]))
        return motion


def _wrote(path: Path) -> bool:
    """Before version 0.7, the names of time series have nothing that is XCP-D's alone."""
    named = _PEARSON.search(path.name) or _IMAGE.search(path.name) or "_stat-" in path.name
    beside = ("*_motion.tsv", "*_outliers.tsv", "*_measure-pearsoncorrelation_*")
    return (
        bool(named) or "_space-fsLR" in path.name or any(any(path.parent.glob(p)) for p in beside)
    )


def _tables(scan: Path, suffix: str) -> list[Path]:
    """Return a scan's own table or, for a concatenation that has none, those of its runs."""
    own = entities_of(scan)
    if "sub" not in own:
        return []
    found = sorted(scan.parent.glob(f"sub-{glob.escape(own['sub'])}_*{suffix}.tsv"))
    found = [path for path in found if entities_of(path).get("hash") == own.get("hash")] or found
    # Up to version 0.9, filtered motion has a file of its own.
    found = [path for path in found if "_desc-filtered_" in path.name] or found
    key = run_key(scan)
    if same := [path for path in found if run_key(path) == key]:
        return same[:1]

    def place(path: Path) -> tuple[int, str]:
        run = entities_of(path).get("run", "")
        return int(run) if run.isdecimal() else 0, path.name

    return sorted((p for p in found if run_key(Path(_PART.sub("", p.name))) == key), key=place)


def _column(scan: Path, suffix: str) -> np.ndarray | None:
    """Return the column that XCP-D censors by: the filtered one, if it filtered the motion."""
    parts = []
    for path in _tables(scan, suffix):
        table = read_confounds(path).rename(columns=lambda name: _HASH.sub("", name))
        filtered = table.get("framewise_displacement_filtered")
        values = displacement(table) if filtered is None else filtered.to_numpy()
        if values is None:
            return None
        parts.append(values)
    return np.concatenate(parts) if parts else None
