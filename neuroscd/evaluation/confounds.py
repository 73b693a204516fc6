"""What goes with the target besides the brain, among the columns that the user did not name."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from neuroscd.estimators.design import is_numeric, level_names
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.levels import LEVEL

_BETWEEN_WORDS = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|[\W_\d]+"
# Each is looked for in a column's name, in lower case and with spaces between its words.
_KINDS = {
    "site": r"\b(scan|mri|acq)?(sites?|scanners?|cent(er|re)s?|institutions?|hospitals?|clinics?|"
    r"facility|locations?|manufacturers?|vendors?|machine|magnet|device|batch|dataset)"
    r"(id|name|code|number|num|no)?\b|^(study|cohort|sample|source)( ?(id|name))?$",
    "motion": r"\b((head)?(motion|movement)|(mean|avg|median)?fd(mean|power|jenkinson)?|framewise|"
    r"displacement|(mean|rel|abs)?rmsd?|dvars)\b",
    "length": r"^((n|num|number|of|total|usable|retained|valid|good|kept|remaining) ?)*"
    r"(volumes|vols|frames|time ?points|trs)\b|^(n|num) ?(tr|scans)$|"
    r"\b(scan|run|rest) ?(length|duration|minutes)\b",
}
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


def columns_like(kind: str, names: Iterable[Any]) -> list[Any]:
    """Return the columns whose names say that they hold this kind of thing."""

    def words(name: Any) -> str:
        return re.sub(_BETWEEN_WORDS, " ", str(name)).casefold().strip()

    return [name for name in names if re.search(_KINDS[kind], words(name))]


def p_of_quantity(data: AnalysisData, values: Any) -> float:
    """Test whether a quantity goes with the target. A person's scans count once."""
    numbers = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float, na_value=np.nan)
    known = np.flatnonzero(np.isfinite(numbers))
    if len(np.unique(numbers[known])) < 2 or len(np.unique(data.y[known])) < 2:
        return 1.0
    regression, column = CellRegression.adjusted(data.subset(known)), numbers[known, None]
    if regression.residuals(column).var() < 0.01 * column.var():  # a covariate holds the same
        return 1.0
    # The ranks stand a long tail, and the values themselves show a few very different scans.
    p_values = [regression.p_value(v) for v in (column, stats.rankdata(column, axis=0))]
    return min(2 * min(p_values), 1.0)


def p_of_levels(data: AnalysisData, levels: Any) -> float:
    """Test whether the target differs between the levels of a column."""
    indicators = pd.get_dummies(pd.Series(level_names(list(levels)))).to_numpy(float)
    return CellRegression.adjusted(data).p_value(indicators)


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
