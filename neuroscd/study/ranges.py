"""The range of a study's data, and new data that lie far outside it, as in other units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from neuroscd.cohort import Cohort
from neuroscd.estimators.design import is_numeric
from neuroscd.evaluation.run import Run

# Values are far out beyond this share of the range's width, and matter if so many people have one.
_MARGIN, _SHARE = 0.5, 0.2
# Spreads are taken to be in other units if they differ by this factor, among enough people.
_FACTOR, _ENOUGH = 4, 20
_N_SCANS = 200


@dataclass(frozen=True)
class Ranges:
    """Each numeric column's minimum, maximum and standard deviation, and the edges' usual size."""

    columns: dict[str, list[float]]
    edges: float


def ranges_of(cohort: Cohort, run: Run) -> Ranges:
    """Return the ranges of the data that the study used."""
    outcome = run.data
    table = pd.DataFrame() if outcome.covariates is None else outcome.covariates
    columns = {name: column.to_numpy(float) for name, column in table.items() if is_numeric(column)}
    if not outcome.classify:
        columns[outcome.target] = outcome.y
    limits = {name: [values.min(), values.max(), values.std()] for name, values in columns.items()}
    return Ranges(limits, _edge_size(cohort))


def _edge_size(cohort: Cohort) -> float:
    scans = cohort.connectomes[:: -(-len(cohort) // _N_SCANS)]
    return float(np.median([np.linalg.norm(scan) / len(scan) for scan in scans]))


def out_of_range(ranges: Ranges | None, cohort: Cohort, table: pd.DataFrame) -> list[str]:
    """Say which of the table's columns, and whether the edges, are unlike the study's."""
    if ranges is None:  # a study of version 1
        return []
    texts = []
    for name, (low, high, spread) in ranges.columns.items():
        if (
            name not in table
            or (values := pd.to_numeric(table[name], errors="coerce").dropna()).empty
        ):
            continue
        margin = _MARGIN * (high - low)
        outside = 1 - values.between(low - margin, high + margin).mean()
        shrunk = (
            len(values) >= _ENOUGH
            and values.max() < low + margin
            and 0 < _FACTOR * values.std() < spread
        )
        if outside >= _SHARE or shrunk:
            texts.append(
                f"{name} runs from {values.min():g} to {values.max():g} here, and ran from {low:g} "
                f"to {high:g} in the study. If its units or codes differ, the results are wrong: "
                "write it as the study did."
            )
    size, usual = _edge_size(cohort), ranges.edges
    if max(size, usual) > _FACTOR * min(size, usual):
        texts.append(
            f"The edges' usual size is {size:.2g} here, and was {usual:.2g} in the study. If they "
            "were measured or scaled otherwise, the results are wrong: make them as the study did."
        )
    return texts
