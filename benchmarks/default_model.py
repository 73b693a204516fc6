"""The default model beside that of neuroscd 0.1, on the same folds and halves.

python -m benchmarks.default_model [tasks] [unbalanced]

The default of 0.1 is the CV estimator with its own defaults, which `--solver auto` still gives.
"""

import warnings

import numpy as np
from sklearn.metrics import log_loss

from benchmarks.harness import print_row, real_cohort, run_parts
from neuroscd import CommunityClassifierCV, CommunityRegressorCV, evaluate, stability

TASKS = [
    ("cobre_controls_power264", "age_group"),
    ("fibromyalgia_power264", "group"),
    ("cobre_basc64", "diagnosis"),
    ("development_basc64", "age"),
    ("abide_ho111", "diagnosis"),
    ("abide_ho111", "age"),
    ("adhd200_cc190", "age"),
    ("adhd200_cc190", "sex"),
]
RUNNING = {"n_jobs": -1, "verbose": False, "checkpoint": "output/checkpoints"}


def held_out_loss(result):
    if not result.classes:
        return np.nan
    own = result.predictions.query("model == 'supervised'")
    return log_loss(own["observed"] == result.classes[1], own[f"probability_{result.classes[1]}"])


def measure(cohort, target, estimator, baselines):
    """Return the score, the agreement between halves, the log loss, and the baselines' scores."""
    options = {"estimator": estimator, **RUNNING}
    repeats = 2 if len(cohort) < 300 else 1
    result = evaluate(cohort, target, folds=5, repeats=repeats, baselines=baselines, **options)
    halves = stability(cohort, target, splits=10, permutations=0, **options)
    own, *rivals = (result.scores[m][result.metric]["mean"] for m in ("supervised", *baselines))
    return own, halves.agreement.mean(), held_out_loss(result), *rivals


def tasks():
    headings = [
        f"{what}, {who}" for what in ("Score", "Agreement", "Log loss") for who in ("0.1", "now")
    ]
    print_row("Cohort, target", *headings, "Unsupervised", "Ridge on all edges", header=True)
    rows = []
    for name, target in TASKS:
        cohort = real_cohort(name)
        earlier = CommunityRegressorCV() if target == "age" else CommunityClassifierCV()
        before = measure(cohort, target, earlier, ())
        now = measure(cohort, target, None, ("unsupervised", "edge_ridge"))
        rows.append([*np.column_stack([before, now[:3]]).ravel(), *now[3:]])
        print_row(f"`{name}`, {target}", *rows[-1])
    print_row("Mean", *np.nanmean(rows, axis=0))


def unbalanced():
    """Leave out women, or patients, until they are a fifth of the cohort."""
    print_row(
        *("20 to 80", "Class weights", "AUC", "Mean probability", "Log loss"),
        *("That of the share alone", "Sensitivity", "Specificity"),
        header=True,
    )
    for name, target, rare in (
        ("adhd200_cc190", "sex", "F"),
        ("abide_ho111", "diagnosis", "autism"),
    ):
        cohort, rng = real_cohort(name), np.random.default_rng(0)
        column = cohort.participants[target]
        common = np.flatnonzero(column.notna() & (column != rare))
        few = rng.choice(np.flatnonzero(column == rare), len(common) // 4, replace=False)
        part = cohort[np.sort(np.r_[common, few])]
        for weights in None, "balanced":
            estimator = CommunityClassifierCV(
                solver="balanced", ridge="auto", edge_transform="matrix_log", class_weight=weights
            )
            result = evaluate(
                part, target, estimator=estimator, positive=rare, folds=5, baselines=(), **RUNNING
            )
            scores, share = result.scores["supervised"], len(few) / len(part)
            own = result.predictions.query("model == 'supervised'")[f"probability_{rare}"]
            print_row(
                *(f"`{name}`, {target}", weights or "none", scores["auc"]["mean"], own.mean()),
                held_out_loss(result),
                -share * np.log(share) - (1 - share) * np.log(1 - share),
                *(scores[metric]["mean"] for metric in ("sensitivity", "specificity")),
            )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        run_parts(tasks, unbalanced)
