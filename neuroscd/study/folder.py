"""The folder of a study: writing it, and reading back what the report needs."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort import Atlas, Cohort
from neuroscd.errors import InputError
from neuroscd.evaluation import CellTests, Evaluation, Stability
from neuroscd.evaluation.effects import describe_edges
from neuroscd.evaluation.outcome import Outcome
from neuroscd.naming import community_letters
from neuroscd.storage import PathLike, read_archive, to_json, write_archive, write_text
from neuroscd.study import exports, tables
from neuroscd.study.model_file import MODEL_FILE, write_model
from neuroscd.study.results import FORMAT_VERSION

RESULTS_FILE = "results.json"
REPORT_FILE = "report.html"
FIGURE_FOLDER = "figures"
FIGURE_NAMES = (
    *("comparison", "roc", "predictions", "permutations", "communities", "community_panels"),
    *("system_panels", "sankey", "cell_coefficients", "coefficients", "agreement", "coassignment"),
    *("node_stability", "posterior", "tested_communities", "cv_grid", "mean_connectome"),
    *("edge_statistics", "coverage", "motion", "scan_length", "summary", "leading_cells"),
    *("cell_effects", "trade_off", "calibration", "site_scores", "replication"),
)
_ARCHIVE_FILE = "study.npz"
_TEST_TABLES = ("cell_tests", "cell_test_communities", "cell_test_subjects")


@dataclass(frozen=True)
class StoredStudy:
    """A study as the report reads it."""

    results: dict[str, Any]
    atlas: Atlas
    full_atlas: Atlas
    tables: dict[str, pd.DataFrame]
    arrays: dict[str, np.ndarray]


def prepare_folder(output: PathLike) -> Path:
    """Make the folder now, so that a bad path costs no work, and return that of its checkpoints."""
    checkpoints = Path(output) / "checkpoints"
    try:
        checkpoints.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {output} ({error.strerror}). Give another."
        ) from error
    return checkpoints


def write_study(
    output: PathLike,
    cohort: Cohort,
    outcome: Outcome,
    model: Any,
    evaluation: Evaluation,
    stability: Stability | None,
    tests: CellTests | None,
    results: dict[str, Any],
) -> None:
    """Write the tables, the model and results.json, which comes last and marks the folder whole."""
    mean, t = describe_edges(outcome)
    arrays = {"labels": model.labels_, "cell_coef": model.cell_coef_, "coef": model.coef_}
    arrays |= {"mean_connectome": mean, "edge_t": t, "y": outcome.y}
    if (motion := cohort.quality.get("motion_column")) in cohort.participants:
        values = pd.to_numeric(cohort.participants[motion], errors="coerce")
        arrays["motion"] = values.to_numpy(dtype=float)[outcome.networks.rows]
    by_node = {"stability": None, "consensus": None, "posterior": model.posterior_}
    if stability is not None:
        letters = np.array(community_letters(model.n_communities_))
        by_node |= {
            "stability": stability.node_stability,
            "consensus": letters[stability.consensus],
        }
        for name in ("coassignment", "permuted_coassignment", "permuted_consensus"):
            arrays[name] = getattr(stability, name)
    frames = {
        "communities": tables.node_table(model.labels_, cohort.atlas, **by_node),
        "cells": tables.coefficient_table(model, outcome),
        "held_out_predictions": evaluation.predictions,
        "tuning": tables.tuning_table(model),
        "excluded": pd.DataFrame(results["excluded"], columns=["kind", "id", "reason"]),
    }
    if tests is not None:
        arrays["tested_labels"] = tests.labels
        halves = pd.concat(
            [tests.discovery.assign(half="discovery"), tests.tested.assign(half="tested")]
        )
        parts = tests.table, tables.node_table(tests.labels, cohort.atlas), halves
        frames |= dict(zip(_TEST_TABLES, parts, strict=True))
    frames = exports.with_names(frames, cohort.atlas)

    folder = Path(output)
    # What an earlier study left must not pass for part of this one.
    for name in (RESULTS_FILE, REPORT_FILE, *(f"{table}.tsv" for table in _TEST_TABLES)):
        (folder / name).unlink(missing_ok=True)
    for name in FIGURE_NAMES:
        for suffix in ("png", "pdf"):
            (folder / FIGURE_FOLDER / f"{name}.{suffix}").unlink(missing_ok=True)
    for name, frame in frames.items():
        tables.write_table(frame, folder / f"{name}.tsv")
    exports.write_exports(folder, frames["communities"], cohort.atlas, results)
    write_model(model, folder / MODEL_FILE, {"recipe": cohort.recipe, "classes": outcome.classes})
    header = {
        "results_hash": _fingerprint(results),
        "atlas": cohort.atlas.to_dict(),
        "full_atlas": cohort.recipe["atlas"],
        "tables": {name: frame.to_dict("list") for name, frame in frames.items()},
    }
    write_archive(folder / _ARCHIVE_FILE, "study", FORMAT_VERSION, header, arrays)
    write_text(folder / RESULTS_FILE, to_json(results, indent=1) + "\n")


def _fingerprint(results: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(results, sort_keys=True).encode()).hexdigest()


def read_study(folder: PathLike) -> StoredStudy:
    """Read a finished study."""
    path = Path(folder) / RESULTS_FILE
    if not path.is_file():
        raise InputError(
            f"{folder} has no {RESULTS_FILE}. Give the folder of a finished `neuroscd fit`."
        )
    try:
        results = json.loads(path.read_text(encoding="utf-8"))
        newer = results["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Run `neuroscd fit` again.") from error
    if newer:
        raise InputError(
            f"{path} has format version {results['format_version']}, and this neuroscd reads up "
            f"to {FORMAT_VERSION}. Upgrade neuroscd."
        )
    header, arrays = read_archive(Path(folder) / _ARCHIVE_FILE, "study", FORMAT_VERSION)
    if header["results_hash"] != _fingerprint(results):
        raise InputError(
            f"{path} was edited, or comes from another run than {_ARCHIVE_FILE}. Run "
            "`neuroscd fit` again; it resumes from its checkpoints."
        )
    frames = {name: pd.DataFrame(columns) for name, columns in header["tables"].items()}
    atlases = (Atlas.from_dict(header[name]) for name in ("atlas", "full_atlas"))
    return StoredStudy(results, next(atlases), next(atlases), frames, arrays)
