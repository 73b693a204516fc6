"""The paper's solvers on untransformed edges: their distance to ridge on all edges.

python -m benchmarks.cohorts [COHORT ...]
"""

import sys
import warnings

import numpy as np

from benchmarks.harness import print_row, real_cohort
from neuroscd import (
    CommunityClassifierCV,
    CommunityEnsembleClassifier,
    CommunityEnsembleRegressor,
    CommunityRegressorCV,
    evaluate,
)

TARGETS = {
    "cobre_controls_power264": ("age_group", "age", "sex"),
    "fibromyalgia_power264": ("group", "age"),
    "cobre_basc64": ("diagnosis", "age", "sex"),
    "development_basc64": ("age", "group"),
    "abide_ho111": ("diagnosis",),
}


def distances(cohort, target):
    single, ensemble = CommunityClassifierCV, CommunityEnsembleClassifier
    if target == "age":
        single, ensemble = CommunityRegressorCV, CommunityEnsembleRegressor
    options = {"repeats": 2 if len(cohort) < 300 else 1, "baselines": ["edge_ridge"]}
    options |= {"n_jobs": -1, "verbose": False, "checkpoint": "output/checkpoints"}
    results = (
        evaluate(cohort, target, estimator=estimator, **options)
        for estimator in (single(), single(solver="admm"), ensemble())
    )
    return [result.differences["edge_ridge"][result.metric]["mean"] for result in results]


def main():
    print_row("Score minus ridge's", "`--solver auto`", "ADMM alone", "Ensemble", header=True)
    small = []
    for name in sys.argv[1:] or TARGETS:
        cohort = real_cohort(name)
        for target in TARGETS[name]:
            gaps = distances(cohort, target)
            small += [gaps] * (len(cohort) < 300)
            print_row(f"`{name}`, {target}", *gaps)
    if small:
        print_row("Mean of the small cohorts", *np.mean(small, axis=0))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
