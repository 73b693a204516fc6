"""Do the scores and tests stay at chance when there is nothing to find?

python -m benchmarks.validity [leaks] [tests] [shuffled]
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

from benchmarks.harness import print_row, real_cohort
from benchmarks.null_cohorts import KINDS, null_cohort
from neuroscd import Cohort, CommunityClassifier, CommunityClassifierCV, cell_tests, evaluate
from neuroscd.parallel import run_tasks

QUICK = CommunityClassifier(3, solver="spectral", ridge=1.0)


def repeat(function, count, *args):
    def run(shared, seed):
        return function(seed, *shared)

    with warnings.catch_warnings(action="ignore"):
        return np.array(run_tasks(run, args, range(count), n_jobs=-1, progress=function.__name__))


def auc(cohort, seed, **options):
    result = evaluate(
        cohort, "y", folds=5, baselines=(), random_state=seed, verbose=False, **options
    )
    score = result.scores["supervised"]["auc"]
    return score["mean"], score["low"] > 0.5


def print_aucs(name, runs):
    means, above = runs.T
    print_row(
        name, len(runs), means.mean(), means.std(ddof=1) / np.sqrt(len(runs)), f"{above.mean():.0%}"
    )


def with_shuffled_labels(cohort, seed):
    y = np.random.default_rng(seed).permutation(cohort.participants["diagnosis"])
    return replace(cohort, participants=cohort.participants.assign(y=y))


def entered_twice(seed, cohort, named):
    cohort, rows = with_shuffled_labels(cohort, seed), np.tile(np.arange(len(cohort)), 2)
    groups = cohort.groups[rows] if named else np.arange(len(rows))
    twice = Cohort(cohort.connectomes[rows], cohort.participants.iloc[rows], groups, cohort.atlas)
    return auc(twice, seed, estimator=CommunityClassifierCV(solver=["spectral", "admm"]))


def shuffled_once(seed, cohort):
    return auc(with_shuffled_labels(cohort, seed), seed, checkpoint="output/checkpoints")


def confounded(seed, adjusted):
    cohort, arguments = null_cohort("confounder", seed, n_people=100)
    estimator = CommunityClassifierCV(3, solver=["spectral", "admm"])
    return auc(cohort, seed, estimator=estimator, **(arguments if adjusted else {}))


AUC_HEADER = "Case", "Runs", "Mean AUC", "Its standard error", "Intervals above 0.5"


def shuffled():
    cohort = real_cohort("cobre_basc64")
    print_row(*AUC_HEADER, header=True)
    print_aucs("`cobre_basc64`, shuffled labels", repeat(shuffled_once, 100, cohort))


def leaks():
    cohort = real_cohort("cobre_basc64")
    print_row(*AUC_HEADER, header=True)
    print_aucs(
        "`cobre_basc64`, shuffled, each scan twice under one ID",
        repeat(entered_twice, 30, cohort, True),
    )
    print_aucs("The same under two IDs, which leaks", repeat(entered_twice, 4, cohort, False))
    print_aucs("Synthetic confounder, not named", repeat(confounded, 30, False))
    print_aucs("Synthetic confounder, named as a covariate", repeat(confounded, 30, True))


def p_values(seed, kind, effect):
    cohort, arguments = null_cohort(kind, seed, effect)
    options = {"estimator": QUICK, "random_state": seed, "verbose": False, **arguments}
    whole = evaluate(cohort, "y", folds=4, baselines=(), permutations=39, **options)
    return whole.p_value, cell_tests(cohort, "y", permutations=199, **options).table[
        "p_corrected"
    ].min()


def tests():
    print_row(
        "Rejections at 0.05",
        "Permutation test, null",
        "Cell tests, null",
        "Permutation test, effect",
        "Cell tests, effect",
        header=True,
    )
    for kind in KINDS:
        rates = [
            (repeat(p_values, count, kind, effect) <= 0.05).mean(axis=0)
            for count, effect in ((200, 0), (50, 0.5))
        ]
        print_row(kind, *(f"{rate:.1%}" for rate in np.concatenate(rates)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (leaks, tests, shuffled)}
    for name in sys.argv[1:] or parts:
        parts[name]()
