"""Every difference between today's format and those of earlier releases.

A result that an older study simply lacks needs nothing here: its field's default stands for it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort import Atlas
from neuroscd.evaluation.levels import chance_level
from neuroscd.record.conversion import from_plain
from neuroscd.record.fields import QUESTIONS, Record, StudyRecord, ValidationRecord
from neuroscd.record.names import with_names

Tables = dict[str, pd.DataFrame]

_CELL_TABLES = ("cells", "cell_tests")
_TEST_COLUMNS = ("statistic", "p", "F", "p_corrected", "study_p_corrected")
_LIMITS_OF_VERSION_1 = [
    "“No” means that these data do not show it, not that the opposite is proved.",
    "This study was stored by neuroscd 0.1, which did not check whether head motion or scan length "
    "goes with the target. Run it again to have that checked.",
]


def read_record(
    results: Mapping[str, Any], *, strict: bool = False
) -> StudyRecord | ValidationRecord:
    """Return the record in a results.json of any version. `strict` refuses unknown keys."""
    results = dict(results)
    if results["format_version"] < 2:
        results = _to_version_2(results)
    if results["format_version"] < 3:
        results = _to_version_3(results)
    kind = ValidationRecord if results["kind"] == "validation" else StudyRecord
    return from_plain(kind, results, strict)


def _to_version_2(results: dict[str, Any]) -> dict[str, Any]:
    unrecorded = {
        "kind": "study",
        "chance": chance_level(bool(results["classes"])),
        "effects_adjusted_for": results["covariates"],
        "limits": _LIMITS_OF_VERSION_1,
    }
    verdict = [{"label": item["answer"]} | item for item in results["verdict"]]
    return unrecorded | results | {"verdict": verdict}


def _to_version_3(results: dict[str, Any]) -> dict[str, Any]:
    results["verdict"] = [_keyed(item) for item in results["verdict"]]
    if results.get("added_value") is not None:
        results["added_value_against"] = "covariates"
    if results["model"].get("edge_transform"):  # then cells were tested on that scale alone
        for name in ("reported_cell_tests", "cell_tests"):
            if (counts := results.get(name)) and counts["n_significant"] is not None:
                results[name] = counts | {
                    "n_significant": None,
                    "n_transformed_significant": counts["n_significant"],
                }
    return results


def _keyed(item: dict[str, Any]) -> dict[str, Any]:
    """Return an answer with the key and the qualifiers that only its English used to give."""
    key = next(key for key, question in QUESTIONS.items() if question == item["question"])
    words = {"weak": "too weak", "cautions": "cautions", "scan_length": "scan lengths"}
    qualifiers = [name for name, sign in words.items() if sign in item["label"]]
    return item | {"key": key, "qualifiers": qualifiers}


def named_tables(record: Record, tables: Tables, atlas: Atlas) -> Tables:
    """Return the stored tables, with the communities' names that version 1 lacked."""
    return with_names(tables, atlas) if record.format_version < 2 else tables


def current_tables(record: Record, tables: Tables) -> Tables:
    """Return the tables with today's meaning of each column.

    Up to version 2, a model's transform was also the scale of its tests. Those move to the
    `transformed_` columns, and the tests in the cohort's own units, which were not run, are empty.
    """
    if record.format_version >= 3:
        return tables
    current = dict(tables)
    for name in tables.keys() & _CELL_TABLES:
        cells = tables[name]
        if "statistic" in cells:
            order = cells["statistic"].astype(float).rank(ascending=False, method="first")
            cells = cells.assign(rank=order)
        if record.model.edge_transform:
            tests = [column for column in _TEST_COLUMNS if column in cells]
            cells = cells.assign(
                **{f"transformed_{column}": cells[column] for column in tests},
                **dict.fromkeys(tests, np.nan),
            )
        current[name] = cells
    return current
