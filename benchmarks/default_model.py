"""The default model beside that of neuroscd 0.2, on the same folds, subsamples and halves.

python -m benchmarks.default_model [scores] [agreement] [starts] [streams] [unbalanced]

The default of 0.2 is the balanced search, which `--solver balanced` still gives.
"""

import warnings

import numpy as np
from sklearn.metrics import log_loss

from benchmarks.harness import print_row, real_cohort, run_parts
from neuroscd import CommunityClassifierCV, CommunityRegressorCV, evaluate, stability
from neuroscd.estimators.block_model import make_search
from neuroscd.estimators.community_cv import untuned
from neuroscd.estimators.folds import make_folds
from neuroscd.estimators.transforms import transform_edges
from neuroscd.solvers.balanced import problem_moments
from neuroscd.solvers.consensus import from_stream
from neuroscd.solvers.losses import Response
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import adjusted_rand
from neuroscd.solvers.problem import Problem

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


def model_of(target, solver="consensus", **settings):
    kind = CommunityRegressorCV if target == "age" else CommunityClassifierCV
    return kind(solver=solver, ridge="auto", edge_transform="matrix_log", **settings)


def print_table(headings, measure):
    """Print `measure(cohort, target)` for each task, and its means with AUC and R2 apart."""
    print_row("Cohort, target", *headings, header=True)
    rows = []
    for name, target in TASKS:
        cohort = real_cohort(name)
        rows.append(measure(cohort[np.flatnonzero(cohort.participants[target].notna())], target))
        print_row(f"`{name}`, {target}", *rows[-1])
    rows, numeric = np.array(rows), np.array([target == "age" for _, target in TASKS])
    print_row("Mean of two classes (AUC)", *rows[~numeric].mean(axis=0))
    print_row("Mean of numbers (R²)", *rows[numeric].mean(axis=0))
    print_row("Mean of all", *rows.mean(axis=0))


def held_out(cohort, target, estimator, baselines=(), repeats=1):
    """Return the scores of the model and of the baselines."""
    repeats *= 4 if len(cohort) < 300 else 2
    options = {"folds": 5, "repeats": repeats, "baselines": baselines, **RUNNING}
    result = evaluate(cohort, target, estimator=estimator, **options)
    return [result.scores[model][result.metric]["mean"] for model in ("supervised", *baselines)]


def scores():
    def measure(cohort, target):
        rivals = "graded", "unsupervised", "cpm", "edge_ridge"
        before = held_out(cohort, target, model_of(target, "balanced"))
        return before + held_out(cohort, target, None, rivals)

    print_table(["0.2", "Now", "Graded", "Unsupervised", "CPM", "Ridge on all edges"], measure)


def starts():
    """How few starts the folds can do with."""
    counts = 1, 2, 4, 8, 32

    def measure(cohort, target):
        models = (model_of(target, n_starts=count) for count in counts)
        return [held_out(cohort, target, model, repeats=3)[0] for model in models]

    print_table([f"Starts: {count}" for count in counts], measure)


def logged(cohort, target):
    networks = transform_edges("matrix_log", Networks.of_matrices(cohort.connectomes), cohort)
    column = cohort.participants[target]
    return networks, column.to_numpy(float) if target == "age" else column.factorize()[0]


def agreement():
    """The lowest agreement among five seeds, that without 5% of the people, and between halves."""

    def of_solver(cohort, target, networks, y, solver):
        def labels(seed, rows):
            model = model_of(target, solver, random_state=seed)
            return untuned(model, networks.n_nodes).fit(networks.subset(rows), y[rows]).labels_

        rng, everyone = np.random.default_rng(0), np.arange(len(y))
        first, *others = (labels(seed, everyone) for seed in range(5))
        kept = (np.sort(rng.choice(len(y), round(0.95 * len(y)), False)) for _ in range(20))
        most = [adjusted_rand(first, labels(0, rows)) for rows in kept]
        options = {"estimator": model_of(target, solver), "splits": 20, "permutations": 0}
        halves = stability(cohort, target, **options, **RUNNING).agreement.mean()
        return min(adjusted_rand(first, other) for other in others), np.mean(most), halves

    def measure(cohort, target):
        data = cohort, target, *logged(cohort, target)
        return np.column_stack([of_solver(*data, s) for s in ("balanced", "consensus")]).ravel()

    kinds = "Seeds", "Without 5%", "Halves"
    print_table([f"{kind}, {release}" for kind in kinds for release in ("0.2", "now")], measure)


def streams():
    """Whether two searches agree because they share their starts, in real data and in noise."""

    def measure(cohort, target):
        (networks, y), rng = logged(cohort, target), np.random.default_rng(0)
        n_nodes, everyone, classify = networks.n_nodes, np.arange(len(y)), target != "age"
        search = make_search(untuned(model_of(target), n_nodes).get_params(), n_nodes)

        def moments(rows):
            response = (Response.of_classes if classify else Response.of_values)(y[rows])
            return problem_moments(Problem(networks.subset(rows), response))

        def noise():
            covariance, mean = rng.standard_normal((2, len(networks.columns)))
            return covariance[None], mean

        def compare(pairs):
            found = [
                [from_stream(*own, n_nodes, search, s) for own, s in ((a, i), (b, i), (b, i + 99))]
                for i, (a, b) in enumerate(pairs)
            ]
            return [np.mean([adjusted_rand(own[0], own[j]) for own in found]) for j in (1, 2)]

        whole, splits = moments(everyone), range(20)
        kept = (rng.choice(len(y), round(0.95 * len(y)), False) for _ in splits)
        return [
            *compare(map(moments, make_folds(y, everyone, classify, 2, rng)[0]) for _ in splits),
            *compare((whole, moments(rows)) for rows in kept),
            *compare((noise(), noise()) for _ in splits),
        ]

    kinds = "Halves", "Without 5%", "Noise"
    print_table([f"{kind}, {own} starts" for kind in kinds for own in ("same", "other")], measure)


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
            estimator = model_of(target, class_weight=weights)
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
        run_parts(scores, agreement, starts, streams, unbalanced)
