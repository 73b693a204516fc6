"""The answers, in plain words, that a study's numbers support."""

from html import escape
from typing import Any, NamedTuple

import numpy as np

from neuroscd.evaluation.levels import LEVEL
from neuroscd.interpretation.formats import METRIC_NAMES

# Adjusted Rand indices above which halves are said to agree in part, and well.
_PARTLY, _WELL = 0.3, 0.6
_NOT_SHOWN = "Not shown"


class _Answer(NamedTuple):
    """`answer` is one of a few fixed values, for programs. `label` words it for people."""

    answer: str
    evidence: str
    label: str | None = None


def number(value: float, sign: str = "") -> str:
    """Write a score with three decimals, or with two digits if that would hide it."""
    small = 1e-12 < abs(value) < 0.005
    text = f"{value:{sign}z{'.2g' if small else '.3f'}}"
    return f"\N{MINUS SIGN}{text[1:]}" if text.startswith("-") else text


def with_interval(entry: dict[str, float], sign: str = "") -> str:
    """Return "0.810 (0.702 to 0.918)", or the value alone if it is a constant."""
    mean, low, high = (number(entry[key], sign) for key in ("mean", "low", "high"))
    return mean if entry["low"] == entry["high"] else f"{mean} ({low} to {high})"


def verdict(results: dict[str, Any]) -> list[dict[str, str]]:
    """Return each question with its `answer`, a `label` for it, and the `evidence`."""
    answers = {
        "Better than chance?": _qualified(results, _against_chance(results)),
        "Better than the atlas's systems?": _against(
            results, "atlas", "No atlas with systems was compared."
        ),
        "Better than the covariates alone?": _qualified(results, _added_value(results)),
        "Better than ridge on all edges?": _against(results, "edge_ridge"),
    }
    is_study = results["kind"] == "study"
    if is_study:
        answers["Are the communities stable?"] = _stable(results)
    answers["Better than unsupervised communities?"] = _against(results, "unsupervised")
    if is_study:
        answers["Does the target add to their stability?"] = _target_adds(results)
    return [
        {"question": question, "answer": answer, "label": label or answer, "evidence": evidence}
        for question, (answer, evidence, label) in answers.items()
    ]


def verdict_lines(results: dict[str, Any]) -> list[str]:
    """Return the verdict, its cautions and its limits, as they are printed."""
    lines = [
        f"{item['question']} {item.get('label', item['answer'])}. {item['evidence']}"
        for item in results["verdict"]
    ]
    lines += [f"Caution: {text}" for text in results.get("cautions", ())]
    return lines + results.get("limits", [])


def verdict_html(results: dict[str, Any]) -> str:
    """Return the same for a notebook."""
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in verdict_lines(results))}</ul>"


def _qualified(results: dict[str, Any], found: _Answer) -> _Answer:
    """Keep a "Yes" from standing alone where something besides the brain may explain it."""
    if found.answer != "Yes":
        return found
    if "same_scans" in results["caution_topics"]:
        return _Answer("Unclear", f"{found.evidence} But the model was fitted on some of them.")
    headline = "supervised" if results["added_value"] is None else "combined"
    if results["scores"][headline][results["metric"]]["mean"] <= _guessing(results):
        text = f"{found.evidence} Yet the predictions are no better than guessing."
        return _Answer("Yes", text, "Yes, but too weak to use")
    if topics := dict.fromkeys(topic.replace("_", " ") for topic in results["caution_topics"]):
        text = f"{found.evidence} See the cautions: {', '.join(topics)}."
        return _Answer("Yes", text, "Yes, with cautions")
    if results["limits"]:
        text = f"{found.evidence} This assumes that scan length does not go with the target."
        return _Answer("Yes", text, "Yes, if scan lengths are alike")
    return found


def _guessing(results: dict[str, Any]) -> float:
    return 0.5 if results["classes"] else 0.0


def _has_test(results: dict[str, Any]) -> bool:
    test = results["permutation_test"]
    return test is not None and 1 / (len(test["null_scores"]) + 1) <= LEVEL


def _unpermuted(
    results: dict[str, Any], evidence: str, clear: bool, basis: str = "the interval"
) -> _Answer:
    evidence += f" This rests on {basis}; " + (
        "no permutation test was run."
        if results["permutation_test"] is None
        else "too few permutations were run for a test."
    )
    if not clear:
        return _Answer("No", evidence, _NOT_SHOWN)
    if results["site_confounded"]:
        return _Answer(
            "Unclear",
            f"{evidence} The target differs between sites, so the model may only recognise the "
            "site. Run permutations, which stay within sites, or leave sites out.",
        )
    return _Answer("Yes", evidence)


def _by_test(evidence: str, p_value: float, gains: bool) -> _Answer:
    evidence += f" The permutation test gives p = {p_value:.3g}."
    if p_value > LEVEL:
        return _Answer("No", evidence, _NOT_SHOWN)
    if not gains:
        evidence += " There is an association, but the predictions do not gain from it."
        return _Answer("No", evidence, _NOT_SHOWN)
    return _Answer("Yes", evidence)


def _by_gain(results: dict[str, Any], evidence: str) -> _Answer:
    """Judge the added value by the p that is reported for it, so that the two never disagree."""
    metric = results["metric"]
    gain = results["added_value"][metric]
    if _has_test(results):
        return _by_test(evidence, gain["p"], gain["mean"] > 0)
    # Useless covariates can score below guessing, and a gain that only undoes that is none.
    above = results["scores"]["combined"][metric]["mean"] > _guessing(results)
    if results["permutation_test"] is not None:  # then p is theirs, and cannot reach the level
        return _unpermuted(results, evidence, above and gain["low"] > 0)
    basis = f"a one-sided t-test of the change (p = {gain['p']:.2g})"
    if not above:
        evidence += " Even with the communities, the predictions are no better than guessing."
    return _unpermuted(results, evidence, above and gain["p"] <= LEVEL, basis)


def _against_chance(results: dict[str, Any]) -> _Answer:
    metric, chance, added = results["metric"], results["chance"], results["added_value"]
    name, score = METRIC_NAMES[metric], results["scores"]["supervised"][metric]
    usual = _guessing(results)
    clear = score["low"] > usual and results["differences"]["chance"][metric]["low"] > 0
    if added is not None:
        gain = added[metric]
        evidence = (
            f"Beyond the covariates, the networks change the held-out {name} by "
            f"{with_interval(gain, '+')}. Alone, without the covariates' effects, they reach "
            f"{with_interval(score)}."
        )
        if clear and not _has_test(results):
            return _unpermuted(results, evidence, clear)
        return _by_gain(results, evidence)
    evidence = f"Held-out {name} is {with_interval(score)}, where chance is "
    if not _has_test(results):
        return _unpermuted(results, f"{evidence}{usual:g}.", clear)
    evidence += f"{usual:g}." if chance == usual else f"{number(chance)}, the permutations' mean."
    return _by_test(evidence, results["permutation_test"]["p_value"], score["mean"] > chance)


def _added_value(results: dict[str, Any]) -> _Answer:
    if results["added_value"] is None:
        return _Answer("Not tested", "No covariates were compared.")
    metric = results["metric"]
    gain = results["added_value"][metric]
    alone, both = (results["scores"][name][metric]["mean"] for name in ("covariates", "combined"))
    evidence = (
        f"The {METRIC_NAMES[metric]} is {number(alone)} with the covariates alone and "
        f"{number(both)} with the communities too, a change of {with_interval(gain, '+')}."
    )
    if gain["high"] < 0:
        return _Answer("No", f"{evidence} The communities only add noise.", "Worse")
    return _by_gain(results, evidence)


def _against(
    results: dict[str, Any], model: str, absent: str = "That baseline was not run."
) -> _Answer:
    if model not in results["differences"]:
        return _Answer("Not tested", absent)
    metric = results["metric"]
    gap, rival = results["differences"][model][metric], results["scores"][model][metric]["mean"]
    evidence = (
        f"That model's {METRIC_NAMES[metric]} is {number(rival)}, and "
        f"the communities differ from it by {with_interval(gap, '+')}."
    )
    if gap["low"] > 0:
        return _Answer("Yes", evidence)
    if gap["high"] < 0:
        return _Answer("No", f"{evidence} They are worse.", "Worse")
    return _Answer("No", f"{evidence} That is within the noise.", _NOT_SHOWN)


def _untested(results: dict[str, Any]) -> _Answer | None:
    if results["model"]["solver"] == "fixed":
        return _Answer("Not tested", "The partition was given in advance.")
    if results["stability"] is None:
        return _Answer("Not tested", "No subsamples were drawn.")
    return None


def _stable(results: dict[str, Any]) -> _Answer:
    if (untested := _untested(results)) is not None:
        return untested
    real, unrelated = (results["stability"][key] for key in ("agreement", "unrelated_agreement"))
    evidence = (
        f"Partitions from disjoint halves agree at an adjusted Rand index of {real:z.2f} (1 is "
        f"identical; unrelated ones of these sizes reach {np.max(unrelated):z.2f} at most)."
    )
    if real >= _WELL and real > np.max(unrelated):
        return _Answer("Yes", evidence)
    evidence += " The halves have only half of the subjects, so the full sample may do better."
    if real >= _PARTLY and real > np.max(unrelated):
        return _Answer("Partly", evidence)
    return _Answer("No", evidence, "Not at half the size")


def _target_adds(results: dict[str, Any]) -> _Answer:
    if (untested := _untested(results)) is not None:
        return untested
    found = results["stability"]
    if found["p_value"] is None:
        return _Answer("Not tested", "No permutation can change the target.")
    count = found["n_matched_splits"]
    splits = f"first {count} splits" if count > 1 else "first split"
    evidence = (
        f"In the {splits}, halves agree at {found['matched_agreement']:z.2f} with the "
        f"real target and at {found['permuted_agreement']:z.2f} with permuted ones "
        f"(p = {found['p_value']:.2g})."
    )
    if found["p_value"] <= LEVEL:
        return _Answer("Yes", evidence)
    text = f"{evidence} So what repeats may be the network's own structure, whatever the target."
    return _Answer("No", text, _NOT_SHOWN)
