"""What goes with the target besides the brain, among the columns that the user did not name."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from neuroscd.estimators.design import is_numeric, level_names
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.column_names import columns_like
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.levels import LEVEL

_AGE_GROUP = re.compile(
    r"child|kid|infant|toddler|adolesc|teen|youth|young|adult|old|elder|senior|aged", re.I
)
# In standard deviations of the middle 80% of the values: always an outlier, and one if it is heavy.
_FAR, _FAR_IF_HEAVY, _HEAVY_SHARE = 6, 4.5, 0.25


class Confound(NamedTuple):
    """A column that goes with the target, beyond what is adjusted for."""

    column: str
    p: float


class Outlier(NamedTuple):
    """The row of the farthest target, and the share of the variance that all far ones hold."""

    row: int
    n_far: int
    share: float
    usual: tuple[float, float]


def p_of_quantity(data: AnalysisData, values: Any, with_ranks: bool = True) -> float:
    """Test whether a quantity goes with the target. A person's scans count once."""
    numbers = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float, na_value=np.nan)
    known = np.flatnonzero(np.isfinite(numbers))
    if len(np.unique(numbers[known])) < 2 or len(np.unique(data.y[known])) < 2:
        return 1.0
    regression, column = CellRegression.adjusted(data.subset(known)), numbers[known, None]
    if regression.residuals(column).var() < 0.01 * column.var():  # a covariate holds the same
        return 1.0
    # The ranks stand a long tail, and the values themselves show a few very different scans.
    forms = [column, stats.rankdata(column, axis=0)] if with_ranks else [column]
    return min(len(forms) * min(map(regression.p_value, forms)), 1.0)


def p_of_levels(data: AnalysisData, levels: Any) -> float:
    """Test whether the target differs between the levels of a column."""
    indicators = pd.get_dummies(pd.Series(level_names(list(levels)))).to_numpy(float)
    return CellRegression.adjusted(data).p_value(indicators)


def p_of_known_levels(data: AnalysisData, column: pd.Series) -> float:
    """Test the same among those who have a value, whatever its case."""
    known = np.flatnonzero(column.notna())
    levels = [level.strip().casefold() for level in level_names(column.iloc[known])]
    if len(np.unique(data.y[known])) < 2 or not 2 <= len(set(levels)) <= len(levels) / 2:
        return 1.0
    return p_of_levels(data.subset(known), levels)


def demographics(data: AnalysisData, table: pd.DataFrame) -> dict[str, Confound]:
    """Return the clearest column of "age" and of "sex" that goes with the target.

    All of these columns share the one level, so that a balanced study seldom has any. A target that
    is itself an age, an age group or the sex is not compared with its own kind.
    """
    own = {kind for kind in ("age", "sex") if columns_like(kind, [data.target])}
    if data.classes and all(map(_AGE_GROUP.search, data.classes)):
        own.add("age")
    tests = [
        (kind, Confound(name, _p_of_person(data, table[name], kind)))
        for kind in ("age", "sex")
        for name in ([] if kind in own else columns_like(kind, table))
    ]
    tests.sort(key=lambda test: -test[1].p)
    return dict(
        sorted({kind: test for kind, test in tests if test.p <= LEVEL / len(tests)}.items())
    )


def _p_of_person(data: AnalysisData, column: pd.Series, kind: str) -> float:
    if kind == "age" and (ages := as_ages(column)).count() > column.count() / 2:
        return p_of_quantity(data, ages)
    return p_of_known_levels(data, column)


def as_ages(column: pd.Series) -> pd.Series:
    """Return the number with which each age begins, as in "22-25", "89+" or "034Y"."""
    if is_numeric(column):
        return column
    return column.astype(str).str.extract(r"(\d+\.?\d*)", expand=False).astype(float)


def separates(data: AnalysisData, values: pd.Series) -> bool:
    """Tell whether the classes' ranges of these values do not overlap."""
    spans = values.groupby(data.y).agg(["min", "max"]).sort_values("min").to_numpy(float)
    return data.classify and bool(np.all(spans[:-1, 1] < spans[1:, 0]))


def related_quantity(data: AnalysisData, table: pd.DataFrame) -> Confound | None:
    """Return the first of these quantities that goes with the target."""
    tests = (Confound(name, p_of_quantity(data, values)) for name, values in table.items())
    return next((test for test in tests if test.p <= LEVEL), None)


def unnamed_site(data: AnalysisData, table: pd.DataFrame) -> Confound | None:
    """Return the first column that looks like a site, and between whose levels targets differ."""
    names = (n for n in columns_like("site", table) if table[n].nunique() <= len(table) / 2)
    tests = (Confound(name, p_of_levels(data, table[name])) for name in names)
    return next((test for test in tests if test.p <= LEVEL), None)


def p_of_sites(data: AnalysisData, site: str) -> float:
    """Test whether the target differs between the named sites, given the other covariates."""
    table = data.covariates
    if table is not None and site in table:
        table = table.drop(columns=site) if table.shape[1] > 1 else None
    return p_of_levels(replace(data, sites=None, covariates=table), data.sites)


def site_codes(covariates: pd.DataFrame) -> list[str]:
    """Return the covariates that look like numbered sites, and were taken as quantities."""
    return [
        name
        for name in columns_like("site", covariates)
        if is_numeric(codes := covariates[name]) and codes.nunique() > 2 and not (codes % 1).any()
    ]


def outlier(y: np.ndarray) -> Outlier | None:
    """Return the farthest value of a numeric target, if it can make or hide a result."""
    low, middle, high = np.quantile(y, [0.1, 0.5, 0.9], method="nearest")
    distance = np.abs(y - middle) / ((high - low) / (2 * stats.norm.ppf(0.9)) or y.std())
    squares, far = (y - y.mean()) ** 2, distance > _FAR_IF_HEAVY
    share = squares[far].sum() / squares.sum()
    if distance.max() <= _FAR and share < _HEAVY_SHARE:
        return None
    return Outlier(int(distance.argmax()), int(far.sum()), share, (low, high))
