"""The sentences with which a report opens. None says more than the numbers support."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neuroscd.evaluation.levels import LEVEL
from neuroscd.interpretation.formats import METRIC_NAMES, listed
from neuroscd.plotting.findings import Effects, Findings
from neuroscd.interpretation.formats import number, plural

N_NAMED = 3


@dataclass(frozen=True)
class Opening:
    """Whether the networks predict, with the numbers; what the cells show; and the clearest."""

    headline: str
    evidence: str
    cells: str
    leading: list[str] = field(default_factory=list)


def opening(findings: Findings, split: Findings | None = None) -> Opening:
    """Sum up a study or a validation. The `split` test stands in where its cells have no test."""
    results = findings.results
    leading = [describe_finding(findings, cell) for cell in findings.claimed[:N_NAMED]]
    cells = _cells(findings)
    if split is not None and not findings.were_tested and len(split.claimed):
        leading = [describe_finding(split, cell, "test ") for cell in split.claimed[:N_NAMED]]
        cells += " Its letters are not the figure's. The clearest:"
    evidence = _evidence(results)
    if results.get("kind") == "validation":
        model = "combined" if results["added_value"] else "supervised"
        earlier = results["study"]["scores"][model][results["metric"]]["mean"]
        evidence += f" In the study's cross-validation, this model reached {_score(earlier)}."
    return Opening(_headline(findings), evidence, cells, leading)


def _headline(findings: Findings) -> str:
    results = findings.results
    what = results["target"]
    if results["covariates"]:
        what += f" beyond {listed(results['covariates'])}"
    claim = f"the networks predict {what}"
    if results.get("kind") == "validation":
        claim = f"the study's model predicts {what} in the new people"
    answer, n_cautions = findings.headline["answer"], len(results["cautions"])
    if answer == "Yes":
        # Whatever qualifies the verdict's "Yes" qualifies the headline.
        but = findings.headline.get("label", "Yes").removeprefix("Yes").replace("weak", "weakly")
        if n_cautions:
            but = f", with {plural(n_cautions, 'caution')}"
        return f"{claim[0].upper()}{claim[1:]}{but}."
    if answer == "No":
        return f"These data do not show that {claim}."
    return f"It is unclear whether {claim}."


def _score(value: float, sign: str = "") -> str:
    digits = 3 if 0.995 <= value < 1 else 2
    text = f"{value:{sign}z.{digits}f}"
    # A limit just above zero must not read as zero.
    return (f"{value:{sign}.1g}" if 0 < abs(value) < 0.005 else text).replace("-", "\N{MINUS SIGN}")


def _with_interval(entry: dict[str, Any], sign: str = "", more: str = "") -> str:
    parts = [more] if more else []
    if None not in (entry["low"], entry["high"]) and entry["low"] < entry["high"]:
        limits = f"{_score(entry['low'], sign)} to {_score(entry['high'], sign)}"
        parts.insert(0, f"95% interval {limits}")
    return _score(entry["mean"], sign) + (f" ({'; '.join(parts)})" if parts else "")


def _evidence(results: Any) -> str:
    metric, scores, test = results["metric"], results["scores"], results["permutation_test"]
    name = METRIC_NAMES[metric]
    if results.get("kind") != "validation":
        name = f"held-out {name}"
    if results["added_value"]:
        added = results["added_value"][metric]
        before, after = (_score(scores[key][metric]["mean"]) for key in ("covariates", "combined"))
        kind = "one-sided p" if test is None else "p"
        p = "" if added["p"] is None else f"{kind} = {number(added['p'], 2)}"
        return (
            f"The {name} is {before} with the covariates alone and {after} with the communities "
            f"too, a change of {_with_interval(added, '+', p)}."
        )
    chance = results["chance"]
    if chance is None:
        chance = 0.5 if results["classes"] else 0.0
    text = f"The {name} is {_with_interval(scores['supervised'][metric])}"
    text += f", where chance is {format(chance, 'g') if chance in (0, 0.5) else _score(chance)}"
    if test is not None and 1 / (len(test["null_scores"]) + 1) <= LEVEL:
        text += f" (permutation p = {number(test['p_value'], 2)})"
    return f"{text}."


def _cells(findings: Findings) -> str:
    n_passing, n_cells = len(findings.passing), len(findings.order)
    cells = f"{n_cells} cells (the connections between two communities, or within one)"
    passes = f"{n_passing} of the {cells} pass{'es' * (n_passing == 1)} the corrected test"
    if not findings.predicted:
        text = "No finding is claimed. "
        if n_passing:
            return f"{text}{passes}, but without prediction that is only a lead to follow up."
        if findings.were_tested:
            text += f"None of the {cells} passes the corrected test. "
        if findings.results.get("kind") == "validation":
            return text.strip()
        return (
            f"{text}The method returns communities for any target, so do not read these as "
            f"related to {findings.results['target']}."
        )
    if not findings.were_tested:
        text = "The cells in the figure were not tested, so none is claimed as a finding."
        if (split := findings.results["cell_tests"]) is None:
            return text
        return (
            f"{text} Of another partition, learned on half of the subjects and tested on the rest, "
            f"{split['n_significant']} of {split['n_cells']} cells passed the corrected test."
        )
    if not n_passing:
        return (
            f"None of the {cells} passes the corrected test, so no single connection is claimed "
            "as a finding."
        )
    return passes + (":" if n_passing <= N_NAMED else ". The clearest:")


def describe_finding(findings: Findings, cell: int, prefix: str = "") -> str:
    """Say where and in which direction a cell that is a finding differs, and on which scale."""
    contrast, sign, scale = findings.read(cell)
    names, classes = findings.names, findings.classes
    first, second = (
        f"{prefix}{names.letters[k]} ({names.descriptions[k]})"
        for k in (findings.first[cell], findings.second[cell])
    )
    where = f"within {first}" if first == second else f"between {first} and {second}"
    p = findings.test_of(cell)
    if not sign:
        return f"Connectivity {where} goes with {findings.results['target']}; {p}."
    way = findings.direction(sign, contrast)
    if classes is not None:
        way = f"is {way} than in {classes[0] if len(classes) == 2 else 'the rest'}"

    def size(effects: Effects) -> str:
        kind = "" if classes else "partial r = " if findings.adjusted_for else "r = "
        return kind + effects.write(contrast, cell)

    plain = findings.plain
    if scale is plain:
        unit = f" in {plain.unit.replace('Edge', 'edge')}" * bool(classes)
        return f"Connectivity {where} {way}: {size(plain)}{unit}; {p}."
    other = "it goes the other way" if plain.sign(contrast, cell) else "no direction is clear"
    return (
        f"On the log connectome, connectivity {where} {way}; {p}. In {plain.unit} {other}: "
        f"{size(plain)}."
    )


def describe_cell(findings: Findings, cell: int) -> str:
    """Say what may be said of any cell."""
    if not findings.n_edges[cell]:
        return "This community has one node, and so no edges within it."
    if cell in findings.claimed:
        return describe_finding(findings, cell)
    if np.isnan(findings.p[cell]):
        return "This cell was not tested."
    if findings.p[cell] <= LEVEL:
        return (
            "This cell passes the corrected test, but prediction is not shown: it is only a lead."
        )
    return "This cell does not pass the corrected test."


def describe_replication(findings: Findings, cells: Any) -> str:
    """Say what became, in the new people, of the cells that passed in the study."""
    if "same_direction" not in cells:
        return ""
    earlier = cells["study_p_corrected"].to_numpy(float) <= LEVEL
    if not earlier.any():
        return "No cell had passed the corrected test in the study."
    same = earlier & cells["same_direction"].eq(True).to_numpy()
    n_same, n_again = int(same.sum()), int(np.sum(same & (findings.p <= LEVEL)))
    text = (
        f"Of the {plural(int(earlier.sum()), 'cell')} that passed in the study, "
        f"{n_same or 'none'} {'have' if n_same > 1 else 'has'} the same direction here"
    )
    if not n_same or not findings.were_tested:
        return f"{text}."
    return f"{text}, of which {n_again or 'none'} pass{'es' * (n_again < 2)} the test again."
