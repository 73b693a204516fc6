"""Every model on every real cohort, by nested cross-validation on the same folds.

python -m benchmarks.cohorts [COHORT ...]
"""

import sys
import warnings

from benchmarks.harness import print_row, real_cohort
from neuroscd import (
    CommunityClassifierCV,
    CommunityEnsembleClassifier,
    CommunityEnsembleRegressor,
    CommunityRegressorCV,
    evaluate,
)
from neuroscd.naming import MODEL_NAMES

SMALL = {"repeats": 2}
CASES = [
    ("cobre_controls_power264", "age_group", "", SMALL),
    ("cobre_controls_power264", "age", "", SMALL),
    ("cobre_controls_power264", "sex", "", SMALL),
    ("fibromyalgia_power264", "group", "", SMALL),
    ("fibromyalgia_power264", "age", "", SMALL),
    ("cobre_basc64", "diagnosis", "", SMALL),
    ("cobre_basc64", "age", "", SMALL),
    ("cobre_basc64", "sex", "", SMALL),
    ("development_basc64", "age", "", SMALL),
    ("development_basc64", "group", "", SMALL),
    ("mice_dti332", "genotype", "", {}),
    ("abide_ho111", "diagnosis", "", {}),
    ("abide_ho111", "diagnosis", ", by site", {"site": "site", "leave_site_out": True}),
    ("abide_ho111", "diagnosis", ", given motion", {"covariates": ["mean_fd"]}),
]


def main():
    """Print the table of all models, then the distance to ridge on all edges of three variants."""
    distances = []
    print_row("Cohort, target", "Metric", *MODEL_NAMES.values(), header=True)
    for name, target, variant, options in CASES:
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        cohort, label = real_cohort(name), f"`{name}`, {target}{variant}"
        options = options | {"n_jobs": -1, "verbose": False, "checkpoint": "output/checkpoints"}
        result = evaluate(cohort, target, **options)
        scores = {model: by_metric[result.metric] for model, by_metric in result.scores.items()}
        cells = {model: f"{score['mean']:z.3f}" for model, score in scores.items()}
        cells["supervised"] += " ({low:z.2f} to {high:z.2f})".format(**scores["supervised"])
        print_row(label, result.metric, *(cells.get(model, "") for model in MODEL_NAMES))
        if variant or name == "mice_dti332":
            continue
        single, ensemble = CommunityRegressorCV, CommunityEnsembleRegressor
        if result.classes:
            single, ensemble = CommunityClassifierCV, CommunityEnsembleClassifier
        others = (
            evaluate(cohort, target, estimator=estimator, baselines=(), **options).scores[
                "supervised"
            ][result.metric]
            for estimator in (single(solver="admm"), ensemble())
        )
        gaps = [
            score["mean"] - scores["edge_ridge"]["mean"]
            for score in (scores["supervised"], *others)
        ]
        chosen = ", ".join(
            f"{solver} {n}" for solver, n in result.settings["solver"].value_counts().items()
        )
        distances.append((label, gaps, chosen))

    print_row(
        "Score minus that of ridge on all edges",
        "Default",
        "ADMM alone",
        "Ensemble",
        "Solvers chosen",
        header=True,
    )
    for label, gaps, chosen in distances:
        print_row(label, *(f"{gap:+z.3f}" for gap in gaps), chosen)
    if small := [gaps for label, gaps, _ in distances if "abide" not in label]:
        means = (sum(column) / len(small) for column in zip(*small, strict=True))
        print_row("Mean without `abide_ho111`", *(f"{mean:+z.3f}" for mean in means), "")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
