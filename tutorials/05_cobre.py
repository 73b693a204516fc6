# %% [markdown]
"""
Tutorial 5: the paper's COBRE analysis
======================================

Compare supervised communities with the Power systems, using the settings of the paper.

Arroyo and Levina told schizophrenia from controls in COBRE with an accuracy of 62% from the Power
systems and 79% from supervised communities. This runs their analysis. **We have not run it on
their data, so we do not know whether it gives those figures.** The ways to run it are::

    python tutorials/05_cobre.py                          # downloads the paper's matrices
    python tutorials/05_cobre.py --local COBRE.data.rda   # your copy of them
    python tutorials/05_cobre.py --images                 # starts from the images
    python tutorials/05_cobre.py --synthetic              # a stand-in; also with --images
    python tutorials/05_cobre.py --other SOURCE --target COLUMN

The manual shows the small setting, `--synthetic --quick`: 16 synthetic people and a search cut
short, so **its figures and accuracies mean nothing**. In a notebook, put the options in the list
that `parse_known_args` is given.
"""

# %%
import argparse
import sys
from pathlib import Path

import numpy as np
from sklearn.base import clone

from neuroscd import InputError, datasets, load_cohort, plotting, run_study, write_report

parser = argparse.ArgumentParser(description="The paper's COBRE analysis.", allow_abbrev=False)
parser.add_argument("--images", action="store_true", help="start from images (660 MB)")
origin = parser.add_mutually_exclusive_group()
origin.add_argument("--local", help="your copy of COBRE.data.rda, or your folder of the images")
origin.add_argument("--synthetic", action="store_true", help="use a synthetic stand-in")
origin.add_argument("--other", metavar="SOURCE", help="another cohort, with its participants.tsv")
parser.add_argument("--target", default="diagnosis", help="a column of two classes")
parser.add_argument("--output", type=Path, default=Path("output/05_cobre"))
parser.add_argument("--quick", action="store_true", help="a small setting, not the paper's")
args, _ = parser.parse_known_args(sys.argv[1:])
JOBS = 1 if args.quick else -1
running = {"n_jobs": JOBS, "verbose": not args.quick}


# %% [markdown]
# The data
# --------
#
# The paper's matrices had age, sex, motion and handedness regressed out beforehand. The images are
# another sample with other preprocessing; there we remove covariates inside the folds, and keep
# people who moved, as the paper gives no rule for leaving them out.


# %%
def from_matrices():
    if args.synthetic:
        return datasets.make_cohort(
            16 if args.quick else 124, n_communities=14, random_state=0
        ).cohort
    return datasets.fetch_cobre("matrices", local=args.local)


def from_images():
    if args.synthetic:
        scans = datasets.write_scans(
            args.output / "synthetic_scans",
            16 if args.quick else 146,
            n_communities=14,
            random_state=0,
        )
        cohort = load_cohort(scans.source, scans.participants, n_jobs=JOBS)
        cohort.synthetic = True
        return cohort
    data = datasets.fetch_cobre("images", local=args.local)
    return load_cohort(
        data.images,
        data.participants,
        confounds=data.confounds,
        t_r=data.t_r,
        max_mean_fd=np.inf,
        n_jobs=JOBS,
    )


try:
    if args.other:
        cohort, about = load_cohort(args.other), f"{args.other}, not the paper's data"
    elif args.images:
        cohort, about = from_images(), "COBRE's images, not the paper's matrices"
    else:
        cohort, about = from_matrices(), "the paper's COBRE matrices"
except InputError as error:
    sys.exit(f"{error}\nGive a copy with --local PATH, or use a stand-in with --synthetic.")
about = "SYNTHETIC data, not COBRE" if args.synthetic else about
covariates = ["age", "sex", "mean_fd"] if args.images and not (args.other or args.quick) else None

# %% [markdown]
# Power systems against supervised communities
# --------------------------------------------
#
# `preset="paper"` gives the paper's model: ADMM on untransformed edges, with its step size chosen
# by the objective, a ridge of 1e-5, and the lasso chosen by cross-validation. There are 14
# communities and 10 folds. The report holds the paper's figures: the glass brains, the Sankey
# diagram, the coefficients, the mean matrix and the t-statistics.

# %%
small = {"n_lassos": 2, "n_steps": 2, "rho": 0.01, "cv": 2} if args.quick else {}
study = run_study(
    cohort,
    args.target,
    args.output,
    preset="paper",
    settings=small | {"n_communities": 3 if args.quick else 14},
    covariates=covariates,
    baselines=["atlas"],
    folds=2 if args.quick else 10,
    splits=0 if args.quick else 20,
    **running,
)
print(write_report(args.output, **running))

# %% [markdown]
# The lasso against the number of communities
# -------------------------------------------
#
# Every pair is cross-validated. The lowest error was picked from many, and so is optimistic.

# %%
sizes, folds = ([2, 3], 2) if args.quick else ([2, 4, 8, 14, 20], 10)
grid = clone(study.model).set_params(
    n_communities=sizes, cv=folds, combine_covariates=False, n_jobs=JOBS
)
grid.fit(cohort, args.target)
figures = {
    "lasso_by_k": plotting.plot_cv_grid(grid, title="Without covariates" if covariates else None),
    "one_subject": plotting.plot_connectome(cohort.connectomes[0], cohort.atlas),
}
for name, figure in figures.items():
    if args.synthetic:
        plotting.mark_synthetic(figure)
    plotting.save_figure(figure, args.output / "figures" / name)
figure = figures["lasso_by_k"]
figure

# %% [markdown]
# Beside the paper
# ----------------

# %%
print(f"\nAccuracy for {args.target}, on {about}{', in a small setting' * args.quick}:")
for model, name, published in (
    ("atlas", "Atlas systems", 0.62),
    ("supervised", "Supervised communities", 0.79),
):
    score = study.evaluation.scores.get(model, {}).get("accuracy")
    ours = "{mean:.0%} ({low:.0%} to {high:.0%})".format(**score) if score else "no systems"
    print(f"  {name:<24}{ours:<20}the paper, on its data: {published:.0%}")
