"""The table of participants by class, with which a paper begins."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from neuroscd.estimators.design import is_numeric, level_names
from neuroscd.evaluation import confounds
from neuroscd.evaluation.column_names import columns_like
from neuroscd.evaluation.run import Run
from neuroscd.interpretation.formats import alike, p_number

NOTE = (
    "Each person counts once. p is from an F test of the link with the target, which for a "
    "quantity in two classes is Student's t-test. It counts any family or group once and, unlike "
    "the cautions' tests, is adjusted for nothing."
)
_DESCRIBED = ("age", "sex", "site", "motion", "length")
_MOST_LEVELS = 30
# The mean of fewer would tell a person's own value.
_FEWEST = 3


def participants_by_class(run: Run, site: str | None) -> pd.DataFrame:
    """Describe the people who were analysed: all of them, and those of each class.

    It has a numeric target, the covariates, the site, and any age, sex, motion and scan length.
    """
    data, rows = run.data, run.raw.rows
    table = run.cohort.participants.iloc[rows].reset_index(drop=True)
    if np.isfinite(run.cohort.volumes[rows]).any():
        table = table.assign(n_volumes=run.cohort.volumes[rows])
    people = np.asarray(run.cohort.groups)[rows]
    masks = [np.ones(len(rows), dtype=bool), *(data.y == k for k in range(data.n_classes))]
    sizes = [len(set(people[mask])) for mask in masks]
    headings = [
        f"{name} (n = {n})" for name, n in zip(["All", *(data.classes or ())], sizes, strict=True)
    ]
    lines = [["Scans", *(str(mask.sum()) for mask in masks), ""]] if sizes[0] < len(rows) else []

    names = [data.target, *(() if data.covariates is None else data.covariates), site]
    names += [name for kind in _DESCRIBED for name in columns_like(kind, table)]
    codes = {site, *columns_like("sex", table), *columns_like("site", table)}
    unadjusted = replace(data, covariates=None, sites=None, curved=())
    for name, column in table[list(dict.fromkeys(filter(None, names)))].items():
        is_target = name == data.target
        if (is_target and data.classify) or column.isna().all():
            continue
        by_person = [column[mask].groupby(people[mask]) for mask in masks]
        if is_target or (is_numeric(column) and column.nunique() != 2 and name not in codes):
            values = [own.mean() for own in by_person]
            p = ""
            if not is_target and column.nunique() > 1:
                p = p_number(confounds.p_of_quantity(unadjusted, column, with_ranks=False))
            lines.append([f"{name}, mean (SD)", *map(_mean_and_spread, values), p])
        elif column.nunique() <= min(_MOST_LEVELS, sizes[0] / 2):
            values = [own.first() for own in by_person]
            p = p_number(confounds.p_of_known_levels(unadjusted, column))
            lines += [[f"{name}, n (%)", *[""] * len(masks), p], *_levels(str(name), values)]
        else:
            continue
        if values[0].isna().any():
            lines.append([f"{name}: missing", *(str(own.isna().sum()) for own in values), ""])
    return pd.DataFrame(lines, columns=["Characteristic", *headings, "p"], dtype=str)


def _mean_and_spread(values: pd.Series) -> str:
    if values.count() < _FEWEST:
        return "n/a"
    return "{} ({})".format(*alike(values.mean(), values.std(), digits=3))


def _levels(name: str, values: list[pd.Series]) -> Iterator[list[str]]:
    known = [level_names(own.dropna()) for own in values]
    for level in sorted(set(known[0])):
        shares = (
            f"{own.count(level)} ({own.count(level) / max(len(own), 1):.0%})" for own in known
        )
        yield [f"{name}: {level}", *shares, ""]
