"""Studies with chosen numbers, made from a stored one, so that nothing has to be fitted."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from neuroscd.interpretation.verdict import verdict
from neuroscd.record import Estimate, Record, ValidationRecord
from neuroscd.record.fields import PermutationTest, ValidatedStudy
from neuroscd.study.folder import read_study

# Two classes, the covariate age, and three communities whose cells were tested on log connectomes.
RELEASED = read_study(Path(__file__).parents[1] / "stored" / "v2")


def around(mean, margin=0.1, p=None):
    return {"auc": Estimate(mean, mean - margin, mean + margin, p)}


def permuted(p, count=99):
    return PermutationTest(p_value=p, null_scores=[0.5] * count)


def record_of(auc=0.8, margin=0.1, gain=None, **changes):
    """Return a judged record. With a `gain`, `auc` is that of the covariates and cells."""
    counts = {"n_significant": 1, "n_transformed_significant": 2}
    own = {
        "format_version": 3,
        "target": "dx",
        "classes": ["control", "patient"],
        "n_people": 30,
        "chance": 0.5,
        "scores": {"supervised": around(auc, margin), "chance": around(0.5, 0)},
        "differences": {"chance": around(auc - 0.5, margin)},
        "permutation_test": permuted(0.01),
        "reported_cell_tests": replace(RELEASED.record.reported_cell_tests, **counts),
        **{name: [] for name in ("covariates", "curved_covariates", "effects_adjusted_for")},
        "added_value": gain,
        "added_value_against": gain and "covariates",
    }
    if gain:
        own["covariates"] = ["age"]
        own["scores"] = {
            "supervised": around(0.55),
            "combined": around(auc),
            "covariates": around(auc - gain["auc"].mean),
        }
    record = replace(RELEASED.record, **own | changes)
    return replace(record, verdict=verdict(record))


def as_validation(record):
    study = ValidatedStudy(n_subjects=50, scores=record.scores, command="", versions={})
    shared = {field.name: getattr(record, field.name) for field in fields(Record)}
    record = ValidationRecord(**shared | {"kind": "validation"}, study=study, overlap=[])
    return replace(record, verdict=verdict(record))


def cells(**columns):
    """Return the six cells of three communities, of which the second, A-B, is lower in patients."""
    effect = np.array([0.01, -0.3, 0.1, 0.02, 0.03, 0.04])
    table = {
        "n_edges": 10,
        "effect": effect,
        "effect_low": effect - 0.1,
        "effect_high": effect + 0.1,
        "statistic": 20 * np.abs(effect),
        "p_corrected": [1, 0.01, 0.2, 1, 1, 1],
    }
    return pd.DataFrame(table | columns)


def study_of(record, table=None, **tables):
    return replace(
        RELEASED, record=record, tables={"cells": cells() if table is None else table, **tables}
    )
