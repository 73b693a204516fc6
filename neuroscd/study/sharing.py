"""A copy of a study that may leave the lab.

It is built from lists of what describes the group. Whatever is not named here stays behind, so a
result that is added later cannot carry a person out by oversight.
"""

import math
from copy import copy
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from neuroscd.cohort import Atlas
from neuroscd.errors import InputError
from neuroscd.estimators.design import Curve, Design
from neuroscd.evaluation.linear_models import as_arrays, stored_models
from neuroscd.interpretation.cautions import without_people
from neuroscd.options.study import SETTINGS
from neuroscd.record import StoredStudy, StudyRecord
from neuroscd.record.fields import DataSummary
from neuroscd.runtime.storage import PathLike
from neuroscd.study import files
from neuroscd.study.folder import prepare_folder, read_study, write_folder
from neuroscd.study.model_file import Training
from neuroscd.study.ranges import Ranges
from neuroscd.study.results import python_call

_RESULTS = (
    *("kind", "format_version", "synthetic", "target", "problem", "classes", "class_counts"),
    *("positive_class", "small_classes", "change", "covariates", "curved_covariates"),
    *("balanced_covariates", "effects_adjusted_for", "paired", "n_subjects", "n_groups", "n_nodes"),
    *("n_folds", "verdict", "caution_topics", "limits", "metric", "chance", "scores"),
    *("differences", "added_value", "added_value_against", "site_scores", "n_coefficients"),
    *("permutation_test", "site_confounded", "reported_cell_tests", "held_out_effects"),
    *("atlas_cell_tests", "input_options", "seed", "versions", "fold_settings", "stability"),
    *("trade_off", "cell_tests", "left_out", "n_people"),
)
_TABLES = (
    *("communities", "cells", "atlas_cells", "tuning", "cell_tests", "cell_test_communities"),
    "participants_by_class",
)
_ARRAYS = (
    *("labels", "cell_coef", "coef", "mean_connectome", "edge_t", "tested_labels", "coassignment"),
    *("permuted_coassignment", "permuted_consensus", "memberships", "graded_memberships"),
    "target_mean",
)
_RECIPE = (
    *("version", "kept_nodes", "node_labels", "reordered", "kind", "options", "fisher_z"),
    *("fisher_z_applied", "scale", "confounds", "motion_checked", "motion_measured"),
    *("run_weights", "entities", "numbered_rows", "correlations", "censored", "z_like_r"),
    *("nodes_matched_by", "labels_are_values"),
)
_OWN_ATLAS = "the study's own"
_CURVE_POINTS = 1001


def share(stored: StoredStudy, model: Any, training: Training, output: PathLike) -> Path:
    """Write the copy, and return its folder. `Study.share` documents it."""
    _check_levels(stored, model)
    _check_empty(Path(output))
    arrays = {name: stored.arrays[name] for name in _ARRAYS if name in stored.arrays}
    arrays |= as_arrays(stored_models(stored.arrays))
    if stored.record.classes is None and "y" in stored.arrays:
        arrays["target_mean"] = stored.arrays["y"].mean()
    tables = {name: table for name, table in stored.written_tables.items() if name in _TABLES}
    atlas, whole = _without_file_name(stored.atlas), _without_file_name(stored.full_atlas)
    shared = StoredStudy.of(_record(stored, atlas.name).to_dict(), atlas, whole, tables, arrays)

    model = copy(model)
    model.atlas_ = atlas
    if (effects := model.covariate_effects_) is not None and not stored.record.shared:
        design = _without_peoples_knots(effects.design, stored)
        model.covariate_effects_ = replace(effects, design=design)
    recipe = {name: training.recipe[name] for name in _RECIPE if name in training.recipe}
    ranges = training.ranges and _rounded(training.ranges)
    about = Training(recipe | {"atlas": whole.to_dict()}, training.classes, training.labels, ranges)
    write_folder(folder := prepare_folder(output, "study"), shared, model, about)
    return folder


def _check_empty(folder: Path) -> None:
    """Whatever else lay in the folder would leave the lab with the copy."""
    if not folder.is_dir():
        return
    own = files.own_files(folder)
    if own and not read_study(folder).record.shared:
        raise InputError(f"{folder} holds a study, which would be lost. Give a new folder.")
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if name not in (*own, files.FIGURE_FOLDER) and not name.startswith("."):
            raise InputError(
                f"{folder} holds {name}, which would be shared too. Give a new folder."
            )


def _check_levels(stored: StoredStudy, model: Any) -> None:
    """Refuse a level that stands for one person: its effect is that person's own connectome."""
    ids = stored.tables.get("held_out_predictions", pd.DataFrame()).get("participant_id", ())
    names = {str(name) for name in set(ids) if not str(name).isdecimal()}
    if named := names & {entry.site for entry in stored.record.site_scores or ()}:
        raise InputError(
            f"The site {min(named)!r} has a person's ID as its name. Rename the sites, and run the "
            "study again."
        )
    if model.covariate_effects_ is None:
        return
    design, n_scans = model.covariate_effects_.design, stored.record.n_subjects
    for (name, levels), columns in zip(design.levels.items(), _columns(design), strict=True):
        for level, share in zip(levels or (), design.centre[columns], strict=False):
            if level in names or math.isclose(share * n_scans, 1):
                raise InputError(
                    f"The level {level!r} of the covariate {name!r} is one person, whose "
                    "connectome could be read from the model. Merge it with another level or "
                    "leave that person out, and run the study again."
                )


def _columns(design: Design) -> list[np.ndarray]:
    """Return the positions of each covariate's columns."""
    sizes = [
        len(levels) if levels else 1 + (design.curves[n].mix.shape[1] if n in design.curves else 0)
        for n, levels in design.levels.items()
    ]
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


def _record(stored: StoredStudy, atlas_name: str) -> StudyRecord:
    record = cast(StudyRecord, stored.record)
    settings = {name: value for name, value in record.options.settings.items() if name in SETTINGS}
    options = replace(record.options, settings=settings)
    quality = {key: record.data.quality[key] for key in record.data.quality.keys() & {"coverage"}}
    methods = record.data.methods.replace(f"atlas: {stored.atlas.name}", f"atlas: {atlas_name}")
    # The study's own description gives the smallest and the largest value of the target.
    description = (
        f"A shared copy of the {record.problem} of {record.target!r} in {record.n_subjects} rows, "
        "without anything of a single person."
    )
    return StudyRecord(
        **{name: getattr(record, name) for name in _RESULTS},
        shared=True,
        description=description,
        cautions=without_people(record),
        model=replace(record.model, choice=None),  # which may name a scan that had no logarithm
        excluded=[],
        data=DataSummary(
            notes=[], methods=methods, edge_weight=record.data.edge_weight, quality=quality
        ),
        options=options,
        warnings=[],
        command=python_call({part.name: getattr(options, part.name) for part in fields(options)}),
    )


def _without_file_name(atlas: Atlas) -> Atlas:
    """An atlas that did not come by name is called after its file."""
    return atlas if atlas.citation or atlas.name == "none" else replace(atlas, name=_OWN_ATLAS)


def _rounded(ranges: Ranges) -> Ranges:
    """Move each minimum and maximum, which are single people's, outwards to a round number."""
    columns = {}
    for name, (low, high, spread) in ranges.columns.items():
        step = 10.0 ** math.floor(math.log10(spread)) if spread else 1
        columns[name] = [math.floor(low / step) * step, math.ceil(high / step) * step, spread]
    return replace(ranges, columns=columns)


def _without_peoples_knots(design: Design, stored: StoredStudy) -> Design:
    """Round each knot, a quantile, that is one person's value, and fit the same curve again."""
    people, curves = stored.tables.get("subject_cells"), {}
    for name, curve in design.curves.items():
        # An older study does not tell whose values its knots are.
        personal = people is None or np.isin(curve.knots, people.select_dtypes("number"))
        decimals = 2 - math.floor(math.log10(np.diff(curve.knots).min()))
        knots = np.where(personal, curve.knots.round(decimals), curve.knots)
        curves[name] = curve if np.array_equal(knots, curve.knots) else _moved(curve, knots)
    return replace(design, curves=curves)


def _moved(curve: Curve, knots: np.ndarray) -> Curve:
    margin = np.ptp(knots) / 10
    points = np.linspace(knots[0] - margin, knots[-1] + margin, _CURVE_POINTS)
    basis = Curve(knots, np.eye(len(curve.mix))).columns(points)
    return Curve(knots, np.linalg.lstsq(basis, curve.columns(points))[0])
