"""What may explain a result besides the brain."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from neuroscd.cohort import Cohort
from neuroscd.estimators.design import is_numeric, level_names
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.exchange import Exchange
from neuroscd.evaluation.levels import LEVEL
from neuroscd.evaluation.run import Run

SCAN_LENGTH_LIMIT = (
    "The scans' lengths are not known, and the log connectome can tell long scans from short ones: "
    "if length goes with the target, that alone could give this result. Add an n_volumes column to "
    "the table to have it checked."
)

_BETWEEN_WORDS = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|[\W_\d]+"
# Each is looked for in a column's name, in lower case and with spaces between its words.
_SITE = re.compile(
    r"\b(scan|mri|acq)?(sites?|scanners?|cent(er|re)s?|institutions?|hospitals?|clinics?|facility|"
    r"locations?|manufacturers?|vendors?|machine|magnet|device|batch|dataset)"
    r"(id|name|code|number|num|no)?\b|^(study|cohort|sample|source)( ?(id|name))?$"
)
_MOTION = re.compile(
    r"\b((head)?(motion|movement)|(mean|avg|median)?fd(mean|power|jenkinson)?|framewise|"
    r"displacement|(mean|rel|abs)?rmsd?|dvars)\b"
)
_LENGTH = re.compile(
    r"^((n|num|number|of|total|usable|retained|valid|good|kept|remaining) ?)*"
    r"(volumes|vols|frames|time ?points|trs)\b|^(n|num) ?(tr|scans)$|"
    r"\b(scan|run|rest) ?(length|duration|minutes)\b"
)
# In standard deviations of the middle 80% of the values: always an outlier, and one if it is heavy.
_FAR, _FAR_IF_HEAVY, _HEAVY_SHARE = 6, 4.5, 0.25


def find_cautions(
    cohort: Cohort, run: Run, options: dict[str, Any], known_sites: Collection[str] | None = None
) -> list[tuple[str, str]]:
    """Return each caution's topic and text.

    `options` are those of the study. A model that was fitted earlier allows for its `known_sites`.
    """
    outcome, table = run.data, cohort.participants.iloc[run.raw.rows].reset_index(drop=True)
    covariates = () if outcome.covariates is None else tuple(outcome.covariates)
    others = table.drop(columns=[outcome.target, *covariates])
    found = [
        ("motion", _motion(outcome, others, cohort.quality.get("motion_column"))),
        ("scan_length", _scan_length(outcome, others, cohort.volumes[run.raw.rows])),
        ("site", _named_site(outcome, options, known_sites)),
        *(("site_column", text) for text in _unnamed_sites(outcome, others, options)),
        *(("site_codes", text) for text in _site_codes(outcome)),
        ("outlier", _outlier(outcome, run.identities)),
        ("permutations", Exchange(outcome).caution()),
    ]
    return [(topic, text) for topic, text in found if text is not None]


def find_limits(cohort: Cohort, run: Run) -> list[str]:
    """Return what could not be checked."""
    table = cohort.participants.iloc[run.raw.rows]
    lengths = [cohort.volumes[run.raw.rows], *(table[name] for name in _like(_LENGTH, table))]
    # With a few lengths missing, the others still show whether length goes with the target.
    unknown = all(pd.isna(values).mean() > 0.2 for values in lengths)
    return [SCAN_LENGTH_LIMIT] * (unknown and run.data.networks.transformed is not None)


def _like(pattern: re.Pattern[str], table: pd.DataFrame) -> list[Any]:
    """Return the columns in whose name, split into words, the pattern occurs."""

    def words(name: Any) -> str:
        return re.sub(_BETWEEN_WORDS, " ", str(name)).casefold().strip()

    return [name for name in table if pattern.search(words(name))]


def _goes_with(outcome: AnalysisData, values: Any) -> float | None:
    """Return the p-value of a quantity that goes with the target beyond what is adjusted for."""
    numbers = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float, na_value=np.nan)
    known = np.flatnonzero(np.isfinite(numbers))
    if len(np.unique(numbers[known])) < 2 or len(np.unique(outcome.y[known])) < 2:
        return None
    regression, column = CellRegression.adjusted(outcome.subset(known)), numbers[known, None]
    if regression.residuals(column).var() < 0.01 * column.var():  # a covariate holds the same
        return None
    # The ranks stand a long tail, and the values themselves show a few very different scans.
    p_value = 2 * min(regression.p_value(v) for v in (column, stats.rankdata(column, axis=0)))
    return p_value if p_value <= LEVEL else None


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _motion(outcome: AnalysisData, table: pd.DataFrame, recorded: str | None) -> str | None:
    for name in dict.fromkeys([recorded] * (recorded in table) + _like(_MOTION, table)):
        if (p_value := _goes_with(outcome, table[name])) is not None:
            return (
                f"Head motion goes with {outcome.target} ({_p(p_value)}), and the model may be "
                f"reading it. Add {name} to the covariates."
            )
    return None


def _scan_length(outcome: AnalysisData, table: pd.DataFrame, volumes: np.ndarray) -> str | None:
    for name, values in [("n_volumes", volumes), *((n, table[n]) for n in _like(_LENGTH, table))]:
        if (p_value := _goes_with(outcome, values)) is not None:
            return (
                f"Scan length, in usable volumes, goes with {outcome.target} ({_p(p_value)}), and "
                "the model may be telling long scans from short ones. Cut the scans to one "
                f"length, or add {name} to the covariates."
            )
    return None


def _p_of_levels(outcome: AnalysisData, levels: Any) -> float:
    indicators = pd.get_dummies(pd.Series(level_names(list(levels)))).to_numpy(float)
    return CellRegression.adjusted(outcome).p_value(indicators)


def _named_site(
    outcome: AnalysisData, options: dict[str, Any], known: Collection[str] | None
) -> str | None:
    """Warn if the target differs between sites, and the score does not allow for that."""
    site, table, left_out = options["site"], outcome.covariates, options["leave_site_out"]
    if outcome.sites is None or (left_out and outcome.classify):
        return None
    if table is not None and site in table:
        if not left_out and (known is None or set(outcome.sites) <= set(known)):
            return None
        table = table.drop(columns=site) if table.shape[1] > 1 else None
    unadjusted = replace(outcome, sites=None, covariates=table)
    if (p_value := _p_of_levels(unadjusted, outcome.sites)) > LEVEL:
        return None
    differs = f"{outcome.target} differs between sites ({_p(p_value)})"
    if left_out:
        return (
            f"{differs}, and a model cannot know a new site's level. The overall R² counts that as "
            "error, or as success if the networks hint at it. Read each site's own score."
        )
    remedy = f", or add {site} to the covariates" * (known is None)
    return (
        f"{differs}, so part of the score may come from recognising the site. Read each site's own "
        f"score{remedy}."
    )


def _unnamed_sites(
    outcome: AnalysisData, table: pd.DataFrame, options: dict[str, Any]
) -> list[str]:
    texts = []
    for name in _like(_SITE, table):
        column = table[name]
        if name in (options["site"], options["groups"]) or column.nunique() > len(column) / 2:
            continue
        if (p_value := _p_of_levels(outcome, column)) <= LEVEL:
            texts.append(
                f"The column {name} looks like a site or scanner, and goes with {outcome.target} "
                f"({_p(p_value)}), so the model may only recognise it. Name it as the site and as "
                f"a covariate (--site {name} --covariates {name})."
            )
    return texts[:1]


def _site_codes(outcome: AnalysisData) -> list[str]:
    table = outcome.covariates
    if table is None:
        return []
    return [
        f"The covariate {name} looks like site codes, but was taken as a quantity, which leaves "
        f"most differences between sites in. Name it as the site too (--site {name}), or write "
        "its values as text."
        for name in _like(_SITE, table)
        if is_numeric(table[name]) and table[name].nunique() > 2 and not (table[name] % 1).any()
    ]


def _outlier(outcome: AnalysisData, identities: pd.DataFrame) -> str | None:
    y = outcome.y
    if outcome.classify:
        return None
    low, middle, high = np.quantile(y, [0.1, 0.5, 0.9], method="nearest")
    distance = np.abs(y - middle) / ((high - low) / (2 * stats.norm.ppf(0.9)) or y.std())
    squares, far = (y - y.mean()) ** 2, distance > _FAR_IF_HEAVY
    share = squares[far].sum() / squares.sum()
    if distance.max() <= _FAR and share < _HEAVY_SHARE:
        return None
    row, n_others = distance.argmax(), far.sum() - 1
    who = identities["participant_id"][row] if "participant_id" in identities else f"Row {row + 1}"
    more = f" With {n_others} more such, it" if n_others else " It"
    return (
        f"{who} has an outlying {outcome.target} of {y[row]:g}, where most lie from {low:g} to "
        f"{high:g}.{more} holds {share:.0%} of the variance, and can make or hide a result. Check "
        "it, then correct it, leave it out, or transform the target."
    )
