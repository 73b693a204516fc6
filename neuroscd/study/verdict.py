"""The answers, in plain words, that a study's numbers support."""

from typing import Any

METRIC_NAMES = {
    "auc": "AUC",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "r2": "R²",
    "mae": "MAE",
}
LEVEL = 0.05
# Adjusted Rand indices above which halves are said to agree in part, and well.
_PARTLY, _WELL = 0.3, 0.6


def with_interval(entry: dict[str, float], sign: str = "") -> str:
    """Return "0.81 (0.70 to 0.92)"."""
    mean, low, high = (f"{entry[key]:{sign}z.3f}" for key in ("mean", "low", "high"))
    return f"{mean} ({low} to {high})".replace("-", "\N{MINUS SIGN}")


def verdict(results: dict[str, Any]) -> list[dict[str, str]]:
    """Return each question with its `answer` and the `evidence` for it."""
    rivals = {
        "atlas": ("Better than the atlas's systems?", "No atlas with systems was compared."),
        "covariates": ("Better than the covariates alone?", "No covariates were compared."),
        "edge_ridge": ("Better than ridge on all edges?", "That baseline was not run."),
    }
    answers = {"Better than chance?": _against_chance(results)}
    for model, (question, absent) in rivals.items():
        present = model in results["differences"]
        answers[question] = _against(results, model) if present else ("Not tested", absent)
    answers["Are the communities stable?"] = _stable(results)
    return [{"question": q, "answer": a, "evidence": e} for q, (a, e) in answers.items()]


def _against_chance(results: dict[str, Any]) -> tuple[str, str]:
    metric, test = results["metric"], results["permutation_test"]
    score, floor = results["scores"]["supervised"][metric], 0.5 if metric == "auc" else 0.0
    evidence = (
        f"Held-out {METRIC_NAMES[metric]} is {with_interval(score)}, where chance is {floor:g}."
    )
    by_interval = score["low"] > floor and results["differences"]["chance"][metric]["low"] > 0
    if test is not None and 1 / (len(test["null_scores"]) + 1) <= LEVEL:
        evidence += f" The permutation test gives p = {test['p_value']:.3g}."
        if test["p_value"] > LEVEL:
            return "No", evidence
        if score["mean"] <= floor:
            return (
                "No",
                evidence + " There is an association, but the predictions do not gain from it.",
            )
        return "Yes", evidence
    evidence += " This rests on the interval; " + (
        "no permutation test was run."
        if test is None
        else "too few permutations were run for a test."
    )
    if by_interval and results["site_confounded"]:
        return "Unclear", evidence + (
            " The target differs between sites, so the model may only recognise the site. Run "
            "permutations, which stay within sites, or leave sites out."
        )
    return "Yes" if by_interval else "No", evidence


def _against(results: dict[str, Any], model: str) -> tuple[str, str]:
    metric = results["metric"]
    gap, rival = results["differences"][model][metric], results["scores"][model][metric]["mean"]
    evidence = (
        f"That model's {METRIC_NAMES[metric]} is {rival:z.3f}, and "
        f"the communities differ from it by {with_interval(gap, '+')}."
    )
    if gap["low"] > 0:
        return "Yes", evidence
    return "No", evidence + (
        " They are worse." if gap["high"] < 0 else " That is within the noise."
    )


def _stable(results: dict[str, Any]) -> tuple[str, str]:
    found = results["stability"]
    if found is None:
        return "Not tested", "No subsamples were drawn."
    real = found["agreement"]
    evidence = (
        f"Partitions from disjoint halves agree at an adjusted Rand index of {real:z.2f} (1 is "
        f"identical, 0 unrelated), and at {found['permuted_agreement']:z.2f} for permuted targets."
    )
    if found["p_value"] > LEVEL:
        return "No", evidence + " The target is not shown to add to that."
    if real < _PARTLY:
        return (
            "No",
            evidence + " The target matters, but other subjects would give other communities.",
        )
    return "Yes" if real >= _WELL else "Partly", evidence
