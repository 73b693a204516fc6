"""The folder of a study: writing it, and reading back what the report needs."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from neuroscd.cohort import Atlas
from neuroscd.errors import InputError
from neuroscd.record import FORMAT_VERSION, StoredStudy
from neuroscd.runtime.checkpoint import Checkpoints
from neuroscd.runtime.storage import PathLike, read_archive, to_json, write_archive, write_text
from neuroscd.study import exports, tables
from neuroscd.study.model_file import MODEL_FILE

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
TEST_TABLES = ("cell_tests", "cell_test_communities", "cell_test_subjects")


def prepare_folder(output: PathLike, kind: str) -> Checkpoints:
    """Make the folder now, so that a bad path costs no work, and return that of its checkpoints."""
    folder = Path(output)
    if kind == "validation" and (folder / MODEL_FILE).exists():
        raise InputError(f"{output} holds a study, which would be lost. Give another folder.")
    checkpoints = folder / "checkpoints"
    try:
        (checkpoints if kind == "study" else folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {output} ({error.strerror}). Give another."
        ) from error
    return Checkpoints(checkpoints)


def write_folder(
    folder: Path, stored: StoredStudy, write_model: Callable[[], None] | None = None
) -> None:
    """Write the tables and any model, and last results.json, which marks the folder whole."""
    results, frames = stored.results, stored.written_tables
    # What an earlier study left must not pass for part of this one.
    for name in (RESULTS_FILE, REPORT_FILE, *(f"{table}.tsv" for table in TEST_TABLES)):
        (folder / name).unlink(missing_ok=True)
    for name in FIGURE_NAMES:
        for suffix in ("png", "pdf"):
            (folder / FIGURE_FOLDER / f"{name}.{suffix}").unlink(missing_ok=True)
    for name, frame in frames.items():
        tables.write_table(frame, folder / f"{name}.tsv")
    if write_model is not None:
        exports.write_exports(folder, frames["communities"], stored.atlas, results)
        write_model()
    header = {
        "results_hash": _fingerprint(results),
        "atlas": stored.atlas.to_dict(),
        "full_atlas": stored.full_atlas.to_dict(),
        "tables": {name: frame.to_dict("list") for name, frame in frames.items()},
    }
    write_archive(folder / _ARCHIVE_FILE, "study", FORMAT_VERSION, header, stored.arrays)
    write_text(folder / RESULTS_FILE, to_json(results, indent=1) + "\n")


def _fingerprint(results: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(results, sort_keys=True).encode()).hexdigest()


def read_study(folder: PathLike) -> StoredStudy:
    """Read a finished study or validation."""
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
    atlas, whole = (Atlas.from_dict(header[name]) for name in ("atlas", "full_atlas"))
    return StoredStudy.of(results, atlas, whole, frames, arrays)
