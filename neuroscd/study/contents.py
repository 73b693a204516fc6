"""The tables and arrays of a study, from which its report is drawn."""

from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort import Atlas, Cohort
from neuroscd.evaluation import CellTests
from neuroscd.evaluation.effects import cell_table, describe_edges, subject_values
from neuroscd.evaluation.run import Run
from neuroscd.interpretation.cautions import family_ids
from neuroscd.interpretation.participants import participants_by_class
from neuroscd.record import StoredStudy
from neuroscd.record.names import with_names
from neuroscd.solvers.partitions import community_letters
from neuroscd.study import tables
from neuroscd.study.analyses import Analyses
from neuroscd.study.files import TEST_TABLES
from neuroscd.study.subject_cells import subject_cells

STABILITY_ARRAYS = ("coassignment", "permuted_coassignment", "permuted_consensus", "memberships")


def subject_arrays(cohort: Cohort, run: Run, labels: np.ndarray) -> dict[str, np.ndarray]:
    """Return what is known of each scan: its target, its cell means, its motion and its length."""
    rows = run.raw.rows
    arrays = {"labels": labels, "y": run.data.y, **subject_values(labels, run.data, run.raw)}
    if run.visits is not None:
        both = run.visits.scans(rows).cell_means(labels)
        arrays["first_cell_means"], arrays["later_cell_means"] = np.split(both, 2)
    if (motion := cohort.quality.get("motion_column")) in cohort.participants:
        values = pd.to_numeric(cohort.participants[motion], errors="coerce")
        arrays["motion"] = values.to_numpy(dtype=float)[rows]
    if np.isfinite(cohort.volumes[rows]).any():
        arrays["volumes"] = cohort.volumes[rows]
    return arrays


def cells_of(run: Run, labels: np.ndarray, tested: CellTests | None) -> pd.DataFrame:
    """Return the cells' effects, with an empty `p_corrected` if they were not tested."""
    if tested is not None:
        return tested.table
    return cell_table(labels, run.data, run.raw).assign(p_corrected=np.nan)


def assemble(
    cohort: Cohort, results: dict[str, Any], frames: dict[str, pd.DataFrame], arrays: dict[str, Any]
) -> StoredStudy:
    """Return a study or a validation, with its communities named and its exclusions listed."""
    excluded = pd.DataFrame(results["excluded"], columns=["kind", "id", "reason"])
    frames = with_names(frames | {"excluded": excluded}, cohort.atlas)
    whole = Atlas.from_dict(cohort.recipe["atlas"])
    return StoredStudy.of(results, cohort.atlas, whole, frames, arrays)


def study_contents(
    cohort: Cohort, run: Run, found: Analyses, options: dict[str, Any]
) -> tuple[dict[str, pd.DataFrame], dict[str, np.ndarray]]:
    """Return a study's tables and arrays."""
    model, labels = found.model, found.model.labels_
    mean, t = describe_edges(run.data, run.raw)
    arrays = subject_arrays(cohort, run, labels)
    arrays |= {"cell_coef": model.cell_coef_, "coef": model.coef_}
    arrays |= {"mean_connectome": mean, "edge_t": t} | found.linear_models
    if len(families := family_ids(run)):
        arrays["families"] = families
    letters = np.array(community_letters(model.n_communities_))
    by_node = {"stability": None, "consensus": None, "posterior": model.posterior_}
    if (stability := found.stability) is not None:
        by_node |= {
            "stability": stability.node_stability,
            "consensus": letters[stability.consensus],
        }
        kept = {name: getattr(stability, name) for name in STABILITY_ARRAYS}
        arrays |= {name: values for name, values in kept.items() if values is not None}
    if found.trade_off is not None:
        own = found.trade_off.own_labels
        by_node |= {"own_community": letters[own], "moved": own != labels}
    cells = cells_of(run, labels, found.reported)
    covariates = () if run.data.covariates is None else run.data.covariates
    columns = filter(None, [run.data.target, *covariates, options["site"], options["groups"]])
    people = cohort.participants.iloc[run.raw.rows]
    if (effects := found.comparison.effects) is not None:
        cells = effects.beside(cells, run.data, arrays["cell_means"])
    if (memberships := found.comparison.graded_memberships) is not None:
        arrays["graded_memberships"] = memberships
    frames = {
        "subject_cells": subject_cells(people, columns, cells, arrays["cell_means"]),
        "communities": tables.node_table(labels, cohort.atlas, **by_node),
        "cells": tables.with_coefficients(cells, model, run.data),
        "held_out_predictions": found.evaluation.predictions,
        "participants_by_class": participants_by_class(run, options["site"]),
        "tuning": tables.tuning_table(model),
    }
    if found.atlas_cells is not None:
        frames["atlas_cells"] = found.atlas_cells
    if (tests := found.tests) is not None:
        arrays["tested_labels"] = tests.labels
        halves = [tests.discovery.assign(half="discovery"), tests.tested.assign(half="tested")]
        parts = tests.table, tables.node_table(tests.labels, cohort.atlas), pd.concat(halves)
        frames |= dict(zip(TEST_TABLES, parts, strict=True))
    return frames, arrays
