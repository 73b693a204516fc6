"""What may explain a result besides the brain, and what to do about it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from neuroscd.cohort import Cohort
from neuroscd.evaluation import confounds
from neuroscd.evaluation.confounds import columns_like
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.exchange import Exchange
from neuroscd.evaluation.levels import LEVEL
from neuroscd.evaluation.run import Run
from neuroscd.interpretation.formats import p_text

# A caution's topic, and its text.
Caution = tuple[str, str]

SCAN_LENGTH_LIMIT = (
    "The scans' lengths are not known, and the log connectome can tell long scans from short ones: "
    "if length goes with the target, that alone could give this result. Add an n_volumes column to "
    "the table to have it checked."
)
# With a few lengths missing, the others still show whether length goes with the target.
_MOST_UNKNOWN = 0.2


def find_cautions(
    cohort: Cohort, run: Run, options: Mapping[str, Any], known_sites: Collection[str] | None = None
) -> list[Caution]:
    """Return the cautions that the participants table gives.

    `options` are those of the study. A model that was fitted earlier allows for its `known_sites`.
    """
    data, table = run.data, cohort.participants.iloc[run.raw.rows].reset_index(drop=True)
    covariates = pd.DataFrame() if data.covariates is None else data.covariates
    others = table.drop(columns=[data.target, *covariates])
    unnamed = others.drop(columns=[options["site"], options["groups"]], errors="ignore")
    cautions = [
        *_motion(data, others, cohort.quality.get("motion_column")),
        *_scan_length(data, _lengths(others, cohort.volumes[run.raw.rows])),
        *_named_site(data, options["site"], options["leave_site_out"], known_sites),
        *_other_sites(data, unnamed, covariates),
        *_outlier(data, run.identities),
    ]
    if text := Exchange(data).caution():
        cautions.append(("permutations", text))
    return cautions


def find_limits(cohort: Cohort, run: Run) -> list[str]:
    """Return what could not be checked."""
    lengths = _lengths(cohort.participants.iloc[run.raw.rows], cohort.volumes[run.raw.rows])
    unknown = (lengths.isna().mean() > _MOST_UNKNOWN).all()
    transform = run.data.networks.transformed
    return [SCAN_LENGTH_LIMIT] if unknown and transform and transform.name == "matrix_log" else []


def _lengths(table: pd.DataFrame, volumes: Any) -> pd.DataFrame:
    counted = pd.Series(volumes, table.index, name="n_volumes")
    return pd.concat([counted, table[columns_like("length", table)]], axis=1)


def _motion(data: AnalysisData, table: pd.DataFrame, recorded: str | None) -> Iterator[Caution]:
    names = dict.fromkeys([recorded, *columns_like("motion", table)])
    if found := confounds.related_quantity(data, table.filter(list(names))):
        text = (
            f"Head motion goes with {data.target} ({p_text(found.p)}), and the model may be "
            f"reading it. Add {found.column} to the covariates."
        )
        yield "motion", text


def _scan_length(data: AnalysisData, lengths: pd.DataFrame) -> Iterator[Caution]:
    if found := confounds.related_quantity(data, lengths):
        text = (
            f"Scan length, in usable volumes, goes with {data.target} ({p_text(found.p)}), and "
            "the model may be telling long scans from short ones. Cut the scans to one "
            f"length, or add {found.column} to the covariates."
        )
        yield "scan_length", text


def _named_site(
    data: AnalysisData, site: str, left_out: bool, known: Collection[str] | None
) -> Iterator[Caution]:
    """Warn if the target differs between sites, and the score does not allow for that."""
    if data.sites is None or (left_out and data.classify):
        return
    removed = data.covariates is not None and site in data.covariates
    if removed and not left_out and (known is None or set(data.sites) <= set(known)):
        return
    if (p := confounds.p_of_sites(data, site)) > LEVEL:
        return
    text = f"{data.target} differs between sites ({p_text(p)}), "
    if left_out:
        text += (
            "and a model cannot know a new site's level. The overall R² counts that as error, or "
            "as success if the networks hint at it. Read each site's own score."
        )
    else:
        text += "so part of the score may come from recognising the site. Read each site's own "
        text += f"score, or add {site} to the covariates." if known is None else "score."
    yield "site", text


def _other_sites(
    data: AnalysisData, unnamed: pd.DataFrame, covariates: pd.DataFrame
) -> Iterator[Caution]:
    if found := confounds.unnamed_site(data, unnamed):
        name = found.column
        text = (
            f"The column {name} looks like a site or scanner, and goes with {data.target} "
            f"({p_text(found.p)}), so the model may only recognise it. Name it as the site and as "
            f"a covariate (--site {name} --covariates {name})."
        )
        yield "site_column", text
    for name in confounds.site_codes(covariates):
        text = (
            f"The covariate {name} looks like site codes, but was taken as a quantity, which "
            f"leaves most differences between sites in. Name it as the site too (--site {name}), "
            "or write its values as text."
        )
        yield "site_codes", text


def _outlier(data: AnalysisData, identities: pd.DataFrame) -> Iterator[Caution]:
    if data.classify or (found := confounds.outlier(data.y)) is None:
        return
    row, (low, high) = found.row, found.usual
    who = identities["participant_id"][row] if "participant_id" in identities else f"Row {row + 1}"
    it = f"With {found.n_far - 1} more such, it" if found.n_far > 1 else "It"
    text = (
        f"{who} has an outlying {data.target} of {data.y[row]:g}, where most lie from {low:g} to "
        f"{high:g}. {it} holds {found.share:.0%} of the variance, and can make or hide a result. "
        "Check it, then correct it, leave it out, or transform the target."
    )
    yield "outlier", text
