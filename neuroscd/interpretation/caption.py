"""The caption of the main figure, for a paper."""

from collections.abc import Callable, Sequence
from string import ascii_lowercase

import numpy as np

from neuroscd.interpretation.findings import Findings
from neuroscd.interpretation.formats import METRIC_NAMES, listed, plural, sentences
from neuroscd.interpretation.models import describe_edges
from neuroscd.interpretation.opening import describe_visits, opening
from neuroscd.record import StoredStudy


def _communities(findings: Findings) -> str:
    return f"The {len(findings.names.letters)} communities on the brain, with left on the left."


def _systems(findings: Findings) -> str:
    return f"What each of the {len(findings.names.letters)} communities is made of."


def _cells(findings: Findings) -> str:
    marks = " Marks are cells that pass the corrected test." if len(findings.passing) else ""
    return f"The effect in each cell: {findings.effect_label}.{marks}"


def _findings(findings: Findings) -> str:
    which = "that the study named" if findings.passed_in_study.any() else "with the most evidence"
    parts = [
        f"The cells {which}; a cell is the edges between two communities, or within one.",
        findings.status,
    ]
    if findings.were_tested and findings.record.kind == "study":
        parts.append("P-values are corrected for all cells and for the choice of the communities.")
    if findings.values is not None:
        parts.append(findings.value_note)
    if findings.record.kind == "study" and np.isfinite(findings.expected.mean).any():
        parts.append(
            "The study's own effects are overestimates. The effect to expect in new people is that "
            "of cells of the same rank in held-out people."
        )
    return sentences(*parts)


def _prediction(findings: Findings) -> str:
    record = findings.record
    whose = "in the new people" if record.kind == "validation" else "in held-out people"
    graded = " Graded memberships are another model than the partition."
    return (
        f"Each model's {METRIC_NAMES[record.metric]} {whose}. All models of the networks ran on "
        f"{describe_edges(record)}.{graded if 'graded' in record.scores else ''}"
    )


def _replication(findings: Findings) -> str:
    return "Each cell's effect in the new people, against that in the study."


PANELS: dict[str, Callable[[Findings], str]] = {
    "communities": _communities,
    "systems": _systems,
    "cells": _cells,
    "findings": _findings,
    "prediction": _prediction,
    "replication": _replication,
}


def main_caption(study: StoredStudy, panels: Sequence[str]) -> str:
    """Return the caption of a figure whose lettered panels are these keys of `PANELS`."""
    record, findings = study.record, Findings.of(study)
    size = plural(record.n_subjects, "scan")
    if record.change:
        size = f"{record.n_subjects:,} people's changes {describe_visits(record.change)}"
    if record.classes and record.class_counts:
        counts = zip(findings.classes or (), record.class_counts, strict=True)
        size += f" ({listed(f'{name}: {count:,}' for name, count in counts)})"
    return sentences(
        "Synthetic data." if record.synthetic else "",
        opening(study).headline,
        f"Networks of {record.n_nodes} nodes, from {size}.",
        *(f"({ascii_lowercase[k]}) {PANELS[key](findings)}" for k, key in enumerate(panels)),
        "Intervals are 95%.",
        findings.names.note,
    )
