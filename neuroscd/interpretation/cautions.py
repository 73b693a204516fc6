"""What may explain a result besides the brain, and what to do about it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.evaluation import confounds, relatives
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.column_names import columns_like
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.exchange import Exchange
from neuroscd.evaluation.levels import LEVEL
from neuroscd.evaluation.run import Run
from neuroscd.interpretation.formats import listed, p_text, plural
from neuroscd.record import Record

# A caution's topic, and its text.
Caution = tuple[str, str]

SCAN_LENGTH_LIMIT = (
    "The scans' lengths are not known, and the log connectome can tell long scans from short ones: "
    "if length goes with the target, that alone could give this result. Add an n_volumes column to "
    "the table to have it checked."
)
OVERLAP_LIMIT = (
    "The study is a shared copy, which names nobody, so people who are in both cohorts could not "
    "be looked for. If there are any, the scores and tests are too good."
)
# With a few lengths missing, the others still show whether length goes with the target.
_MOST_UNKNOWN = 0.2

# Each topic without its numbers, its people and its advice, as a paper would say it.
_STATEMENTS = {
    "motion": "Head motion went with {target}, and was not adjusted for.",
    "scan_length": "Scan length went with {target}, and was not adjusted for.",
    "age": "Age went with {target}, and was not adjusted for.",
    "sex": "Sex went with {target}, and was not adjusted for.",
    "family": "The participants included relatives, who were not kept together in splits and "
    "permutations, so scores and p-values may be too good.",
    "family_split": "Some of the new subjects shared a family's ID with subjects of the study.",
    "site": "The sites differed in {target}, which may explain part of the score.",
    "site_column": "A site or scanner went with {target}, and was not adjusted for.",
    "site_codes": "Site codes were adjusted for as a quantity, which leaves most of their effect.",
    "outlier": "At least one outlying value of {target} held a large share of its variance.",
    "permutations": "The design left the permutations little or no room to change {target}.",
    "small_class": "Some classes had very few subjects ({small}). The tests of cells judged each "
    "by its own degrees of freedom, so only a very large difference of theirs could pass.",
    "giant_community": "One community held most of the nodes.",
    "range": "Some values lay far outside the study's range, and may be in other units.",
    "same_scans": "Some of the scans were those on which the model had been fitted.",
    "same_people": "Some of the new subjects had the IDs of subjects in the study.",
}
# The texts of any other topic may name a person, or give one's value.
_IMPERSONAL = _STATEMENTS.keys() - {"outlier", "range", "same_scans", "same_people"}


def statements(record: Record) -> list[str]:
    """Return each topic of the cautions in a sentence for a paper."""
    return [_statement(record, topic) for topic in dict.fromkeys(record.caution_topics)]


def without_people(record: Record) -> list[str]:
    """Return the cautions, with the general statement for any that may tell of a person."""
    return [
        text if topic in _IMPERSONAL else _statement(record, topic)
        for topic, text in zip(record.caution_topics, record.cautions, strict=True)
    ]


def _statement(record: Record, topic: str) -> str:
    template = _STATEMENTS.get(topic, "A caution concerned {topic}.")
    small = ", ".join(record.small_classes)
    return template.format(target=record.target, topic=topic.replace("_", " "), small=small)


def find_cautions(
    run: Run, options: Mapping[str, Any], known_sites: Collection[str] | None = None
) -> list[Caution]:
    """Return the cautions that the participants table gives.

    `options` are those of the study. A model that was fitted earlier allows for its `known_sites`.
    """
    data, cohort, table = run.data, run.cohort, _table(run)
    covariates = pd.DataFrame() if data.covariates is None else data.covariates
    others = table.drop(columns=[data.target, *covariates])
    unnamed = others.drop(columns=[options["site"], options["groups"]], errors="ignore")
    cautions = [
        *_motion(data, others, cohort.quality.get("motion_column")),
        *_scan_length(data, _lengths(others, cohort.volumes[run.raw.rows])),
        *_named_site(data, options["site"], options["leave_site_out"], known_sites),
        *_other_sites(data, unnamed, covariates),
        *_demographics(data, others, is_study=known_sites is None),
        *_relatives(run, table.drop(columns=data.target), options["groups"]),
        *_outlier(data, run.identities),
        *_small_classes(data),
    ]
    if text := Exchange(data).caution():
        cautions.append(("permutations", text))
    return cautions


def find_limits(run: Run) -> list[str]:
    """Return what could not be checked."""
    lengths = _lengths(_table(run), run.cohort.volumes[run.raw.rows])
    unknown = (lengths.isna().mean() > _MOST_UNKNOWN).all()
    transform = run.data.networks.transformed
    return [SCAN_LENGTH_LIMIT] if unknown and transform and transform.name == "matrix_log" else []


def giant_community(labels: np.ndarray) -> Iterator[Caution]:
    """Warn of a community that is more than halfway from an even share to all of the nodes."""
    sizes = np.bincount(labels)
    if 2 * sizes.max() > len(labels) * (1 + 1 / len(sizes)):
        text = (
            f"One community holds {sizes.max()} of the {len(labels)} nodes, so its cells stand for "
            "nearly the whole brain, and the other communities are small. Do not read it as a "
            "system. A larger --min-community-size gives more even communities."
        )
        yield "giant_community", text


def family_ids(run: Run) -> np.ndarray:
    """Return the families of a run's people, by which their relatives can be known later."""
    return np.array(sorted(set().union(*_family_keys(run))), dtype=str)


def split_families(run: Run, earlier: np.ndarray, overlap: Collection[str]) -> Iterator[Caution]:
    """Warn of new people whose family is among the `earlier` IDs, apart from those in both."""
    known, ids = set(earlier.tolist()), np.asarray(run.cohort.groups)[run.raw.rows].astype(str)
    related = {who for who, own in zip(ids, _family_keys(run), strict=True) if own & known}
    if related := related - set(overlap):
        text = (
            f"By {listed(relatives.families(_table(run)), 'or')}, {len(related)} of these people "
            "have relatives in the study. Relatives are alike, so the scores and tests are too "
            "good: leave them out. If the cohorts only number their families alike, ignore this."
        )
        yield "family_split", text


def _family_keys(run: Run) -> list[set[str]]:
    """Return each row's families. A mother's number is not a father's, nor a household's."""
    keys: list[set[str]] = [set() for _ in run.raw.rows]
    for name, labels in relatives.families(_table(run)).items():
        kind = next((word for word in ("mother", "father") if word in str(name).casefold()), "")
        for row, label in enumerate(labels):
            if isinstance(label, str):
                keys[row].add(f"{kind}:{label}")
    return keys


def _table(run: Run) -> pd.DataFrame:
    return run.cohort.participants.iloc[run.raw.rows].reset_index(drop=True)


def _lengths(table: pd.DataFrame, volumes: Any) -> pd.DataFrame:
    counted = pd.Series(volumes, table.index, name="n_volumes")
    return pd.concat([counted, table[columns_like("length", table)]], axis=1)


def _motion(data: AnalysisData, table: pd.DataFrame, recorded: str | None) -> Iterator[Caution]:
    names = dict.fromkeys(
        name for name in [recorded, *columns_like("motion", table)] if name in table
    )
    if found := confounds.related_quantity(data, table[list(names)]):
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


def _demographics(data: AnalysisData, table: pd.DataFrame, is_study: bool) -> Iterator[Caution]:
    for kind, (name, p) in confounds.demographics(data, table).items():
        text = f"The column {name} goes with {data.target} ({p_text(p)}), and is not adjusted for, "
        text += f"so the result may be one of {kind}. "
        if kind == "age" and confounds.separates(data, confounds.as_ages(table[name])):
            text += (
                "The classes do not overlap in age, so no adjustment can tell the two apart. If "
                "they are defined by age, ignore this."
            )
        elif is_study:
            text += f"Add {name} to the covariates."
        else:
            text += f"To rule that out, the study needs {name} as a covariate."
        yield kind, text


def _relatives(run: Run, table: pd.DataFrame, groups: str | None) -> Iterator[Caution]:
    harm = (
        "Relatives are alike in their networks, and often in the target, so one gives the other "
        "away: scores and p-values may be too good."
    )
    people = np.asarray(run.cohort.groups)[run.raw.rows]
    if found := relatives.unnamed_relatives(run.data, table, people):
        gaps = ", after giving each of the others a value of their own" if found.gaps else ""
        text = (
            f"By the column {found.column}, {found.n_people} people are relatives, in "
            f"{plural(found.n_families, 'family', 'families')}. {harm} Keep them together with "
            f"--groups {found.column}{gaps}."
        )
        yield "family", text
    elif not groups and relatives.families(table).empty and (name := relatives.twin_marker(table)):
        text = (
            f"The column {name} says that there are twins. {harm} If both of a pair are here, add "
            "a column of families and give it to --groups."
        )
        yield "family", text


def _small_classes(data: AnalysisData) -> Iterator[Caution]:
    for code, count in CellRegression.plain(data).small_classes.items():
        people = plural(count, "person", "people")
        text = (
            f"The class {(data.classes or ())[code]} has only {people}. "
            "The tests of cells judge it by its own few degrees of freedom, so only a very large "
            "difference of theirs can pass, and its scores are very uncertain."
        )
        yield "small_class", text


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
