"""DPABI and DPARSF: each subject's ROISignals and ROICorrelation, as .mat and again as .txt."""

import os
import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import ClassVar

from neuroscd.cohort.pipelines.base import DataFile, FileChoice, Motion, Pipeline, mean_of, only
from neuroscd.files.confounds import read_confounds
from neuroscd.files.contents import Contents
from neuroscd.files.delimited import read_grid
from neuroscd.files.names import stem_of
from neuroscd.options.loading import Options

_FORMS = ("ROISignals", "ROICorrelation", "ROICorrelation_FisherZ")
_NAME = re.compile(r"(ROISignals|ROICorrelation_FisherZ|ROICorrelation)_(.+)")


class DPABI(Pipeline):
    """Results/ROISignals_<steps>/ holds the data, and RealignParameter/<ID>/ the motion."""

    rank = 30
    companions: ClassVar = {
        r"^ROI_(OrderKey|CenterOfMass)_": "a list of regions; give the signals that it belongs to"
    }

    def choose(self, files: list[Path], options: Options) -> FileChoice | None:
        forms = {path: found[1] for path in files if (found := _NAME.fullmatch(stem_of(path)))}
        for form in _FORMS[options.kind == "matrices" :]:
            if own := {path for path in forms if forms[path] == form}:
                twice = {path.with_suffix(".txt") for path in own if path.suffix == ".mat"}
                return only([p for p in forms if p in own and p not in twice], files, f"the {form}")
        return None

    def session(self, path: Path) -> str | None:
        results = path.absolute().parent.parent
        if not _NAME.match(path.name) or not (found := _session_folder(results)):
            return None
        return found[2] or ("1" if results.with_name("S2_Results").is_dir() else None)

    def amend(self, contents: Contents, path: Path) -> Contents:
        if not (found := _NAME.fullmatch(stem_of(path))):
            return contents
        # A region outside a subject's mask gets no column, which only this key shows.
        key = path.with_name(f"ROI_OrderKey_{found[2]}.tsv")
        labels = _labels(read_grid(key).rows, found[2]) if os.path.lexists(key) else []
        return replace(
            contents,
            node_labels=labels or contents.node_labels,
            labels_are_values=bool(labels),
            is_fisher_z=found[1].endswith("FisherZ"),
            time_custom="strong",
        )

    def series_of(self, matrix: Path) -> Path | None:
        found = _NAME.fullmatch(matrix.name)
        return matrix.with_name(f"ROISignals_{found[2]}") if found else None

    def motion(self, file: DataFile) -> Motion | None:
        if not (found := _NAME.fullmatch(stem_of(file.path))):
            return None
        results, who = file.path.absolute().parent.parent, found[2]
        if not (session := _session_folder(results)):
            return None
        path = results.parent / "RealignParameter" / who / f"{session[1] or ''}FD_Power_{who}.txt"
        if not os.path.lexists(path):
            return None
        return Motion(mean_of(read_confounds(path).iloc[:, 0].to_numpy()))


def _labels(key: list[list[str]], subject: str) -> list[str]:
    """The values start again in each mask, whose name in native space holds the subject's."""
    if "Label in Mask" not in key[0]:
        return []
    values = [row[1] if row[1:] else "" for row in key[1:]]
    masks = [
        PureWindowsPath(" ".join(row[2:])).name.replace(subject, "").strip("_") for row in key[1:]
    ]
    if len(set(masks)) == 1:
        return values if all(values) else []
    return [f"{mask} {value}".strip() for mask, value in zip(masks, values, strict=True)]


def _session_folder(folder: Path) -> re.Match[str] | None:
    """The first session's folders have no prefix, and the second's have S2_."""
    return re.fullmatch(r"(S(\d+)_)?Results", folder.name)
