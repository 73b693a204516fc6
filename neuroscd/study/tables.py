"""The tables of a study."""

import re
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort import Atlas
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.effects import by_class, without_covariates
from neuroscd.runtime.storage import PathLike, write_text
from neuroscd.solvers.partitions import community_letters

_FORMULA = re.compile(r"[=@]|[+-].*[(|!]")


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write a TSV atomically. Text that a spreadsheet would run gets a leading apostrophe."""

    def as_text(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    safe = table.apply(
        lambda column: column if column.dtype.kind in "biuf" else column.map(as_text)
    )
    text = safe.to_csv(sep="\t", index=False, na_rep="n/a", lineterminator="\n")
    write_text(path, text)


def node_table(labels: np.ndarray, atlas: Atlas, **extra: np.ndarray | None) -> pd.DataFrame:
    """Return a row for each node: its original number, its community, and what else is known."""
    letters = np.array(community_letters(labels.max() + 1))
    columns = {"node": atlas.numbers, "community": letters[labels], "name": atlas.names}
    if atlas.coords is not None:
        columns |= dict(zip("xyz", atlas.coords.T, strict=True))
    known = {"system": atlas.systems, **extra}
    return pd.DataFrame(columns | {name: v for name, v in known.items() if v is not None})


def with_coefficients(table: pd.DataFrame, model: Any, outcome: AnalysisData) -> pd.DataFrame:
    """Return a table of the model's cells, with each one's coefficient and importance.

    The importance is the standard deviation, over subjects, of what the cell adds to the linear
    predictor. Unlike the coefficient, it can be compared between cells of different sizes.
    """
    first, second = np.triu_indices(model.labels_.max() + 1)
    coef = np.atleast_2d(model.cell_coef_[..., first, second])
    spread = without_covariates(outcome).cell_sums(model.labels_).std(axis=1)
    own = by_class("coefficient", coef, outcome) | {
        "importance": np.linalg.norm(coef, axis=0) * spread
    }
    return pd.concat([table.iloc[:, :3], pd.DataFrame(own), table.iloc[:, 3:]], axis=1)


def tuning_table(model: Any) -> pd.DataFrame:
    """Return a row for each candidate of a CV estimator."""
    results = model.cv_results_
    table = pd.DataFrame(results["params"])
    for name in ("mean_test_score", "std_test_score", "mean_test_error", "mean_n_nonzero"):
        table[name] = results[name]
    return table.assign(chosen=table.index == model.best_index_)
