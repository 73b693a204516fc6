"""The sentences with which a report opens. None says more than the numbers support."""

from dataclasses import dataclass

import numpy as np

from neuroscd.evaluation.levels import LEVEL, chance_level
from neuroscd.interpretation.findings import Findings
from neuroscd.interpretation.formats import (
    METRIC_NAMES,
    capitalized,
    fixed,
    listed,
    p_text,
    plural,
    with_interval,
)
from neuroscd.interpretation.verdict import has_test, main_answer, main_model, main_p
from neuroscd.record import Record, StoredStudy, StudyRecord, ValidationRecord

N_NAMED = 3


@dataclass(frozen=True)
class Opening:
    """Whether the networks predict, with the numbers; what the cells show; and the clearest."""

    headline: str
    evidence: str
    replication: str
    cells: str
    leading: list[str]


def opening(study: StoredStudy) -> Opening:
    """Sum up a study or a validation. The split test stands in where its cells have no test."""
    record, findings, split = study.record, Findings.of(study), Findings.of_split_test(study)
    cells = _cells(findings)
    leading = [describe_finding(findings, cell) for cell in findings.claimed[:N_NAMED]]
    if split is not None and not findings.were_tested and len(split.claimed):
        leading = [describe_finding(split, cell) for cell in split.claimed[:N_NAMED]]
        cells += " Its letters are not the figure's. The clearest:"
    return Opening(_headline(record), _evidence(record), _replication(findings), cells, leading)


def _headline(record: Record) -> str:
    what, answer = record.target, main_answer(record)
    if record.covariates:
        what += f" beyond {listed(record.covariates)}"
    claim = f"the networks predict {what}"
    if record.kind == "validation":
        claim = f"the study's model predicts {what} in the new people"
    if answer.answer == "No":
        return f"These data give no evidence that {claim}."
    if answer.answer != "Yes":
        return f"It is unclear whether {claim}."
    parts = [claim]
    if "scan_length" in answer.qualifiers:
        parts.append("if scan lengths are alike")
    if "weak" in answer.qualifiers:
        parts.append("but too weakly to use")
    if record.cautions:
        parts.append(f"with {plural(len(record.cautions), 'caution')}")
    return f"{capitalized(', '.join(parts))}."


def _evidence(record: Record) -> str:
    metric, scores, test = record.metric, record.scores, record.permutation_test
    name = (
        METRIC_NAMES[metric] if record.kind == "validation" else f"held-out {METRIC_NAMES[metric]}"
    )
    if record.added_value:
        added = record.added_value[metric]
        before, after = (fixed(scores[key][metric].mean, 2) for key in ("covariates", "combined"))
        text = (
            f"The {name} is {before} with the covariates alone and {after} with the communities "
            f"too, a change of {with_interval(added, '+', 2)}"
        )
    else:
        usual = record.chance == chance_level(bool(record.classes))
        text = (
            f"The {name} is {with_interval(scores['supervised'][metric], decimals=2)}, where "
            f"chance is {format(record.chance, 'g') if usual else fixed(record.chance, 2)}"
        )
    p = main_p(record)
    if p is not None and (test is None or has_test(record)):
        text += f"; {'permutation' if test else 'one-sided'} {p_text(p)}"
    if isinstance(record, ValidationRecord):
        earlier = record.study.scores[main_model(record)][metric].mean
        text += f". In the study's cross-validation, this model reached {fixed(earlier, 2)}"
    return f"{text}."


def _cells(findings: Findings) -> str:
    record, n_passing = findings.record, len(findings.passing)
    cells = f"{len(findings.order)} cells (the connections between two communities, or within one)"
    passes = (
        f"{n_passing} of the {cells} {'passes' if n_passing == 1 else 'pass'} the corrected test"
    )
    if not findings.predicted:
        text = "No finding is claimed. "
        if n_passing:
            return f"{text}{passes}, but without prediction that is only a lead to follow up."
        if findings.were_tested:
            text += f"None of the {cells} passes the corrected test. "
        if record.kind == "validation":
            return text.strip()
        return (
            f"{text}The method returns communities for any target, so do not read these as "
            f"related to {record.target}."
        )
    if not findings.were_tested:
        text = "The cells in the figure were not tested, so none is claimed as a finding."
        split = record.cell_tests if isinstance(record, StudyRecord) else None
        if split is None or split.n_significant is None:
            return text
        return (
            f"{text} Of another partition, learned on half of the subjects and tested on the rest, "
            f"{split.n_significant} of {split.n_cells} cells passed the corrected test."
        )
    if not n_passing:
        return (
            f"None of the {cells} passes the corrected test, so no single connection is claimed "
            "as a finding."
        )
    return passes + (":" if n_passing <= N_NAMED else ". The clearest:")


def describe_finding(findings: Findings, cell: int) -> str:
    """Say where, in which direction and by how much a cell that is a finding differs."""
    names, classes, contrast = findings.names, findings.classes, findings.contrast(cell)
    first, second = (
        f"{names.letters[k]} ({names.descriptions[k]})"
        for k in (findings.first[cell], findings.second[cell])
    )
    where = f"within {first}" if first == second else f"between {first} and {second}"
    way, size = (
        findings.direction(findings.sign(cell), contrast),
        findings.effects.write(contrast, cell),
    )
    if classes is None:
        size = f"{'partial r' if findings.record.effects_adjusted_for else 'r'} = {size}"
    else:
        way = f"is {way} than in {classes[0] if len(classes) == 2 else 'the rest'}"
        size += f" in {findings.unit.replace('Edge', 'edge')}"
    return f"Connectivity {where} {way}: {size}; {findings.test_of(cell)}."


def describe_cell(findings: Findings, cell: int) -> str:
    """Say what may be said of any cell."""
    if not findings.n_edges[cell]:
        return "This community has one node, and so no edges within it."
    if cell in findings.claimed:
        return describe_finding(findings, cell)
    if cell in findings.passing:
        return "This cell passes the corrected test, but without prediction it is only a lead."
    if np.isnan(findings.p[cell]):
        return "This cell was not tested."
    return "This cell does not pass the corrected test."


def _replication(findings: Findings) -> str:
    """Say what became, in the new people, of the cells that passed in the study."""
    if "same_direction" not in findings.table:
        return ""
    earlier = findings.passed_in_study
    if not earlier.any():
        return "No cell had passed the corrected test in the study."
    same = earlier & (findings.column("same_direction") == 1)
    n_same, n_again = int(same.sum()), int(np.sum(same & (findings.p <= LEVEL)))
    text = (
        f"Of the {plural(int(earlier.sum()), 'cell')} that passed in the study, "
        f"{n_same or 'none'} {'have' if n_same > 1 else 'has'} the same direction here"
    )
    if not n_same or not findings.were_tested:
        return f"{text}."
    verb = "pass" if n_again > 1 else "passes"
    return f"{text}, of which {n_again or 'none'} {verb} the test again."
