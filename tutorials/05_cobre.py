# %% [markdown]
# # 5. The paper's COBRE analysis
#
# Arroyo and Levina told schizophrenia from controls in COBRE with an accuracy of 62% from the Power
# systems and 79% from supervised communities. This runs their analysis. **We have not run it on
# their data, so we do not know whether it gives those figures.**
#
#     python tutorials/05_cobre.py                          # downloads the paper's matrices
#     python tutorials/05_cobre.py --local COBRE.data.rda   # your copy of them
#     python tutorials/05_cobre.py --images                 # part two: starts from the images
#     python tutorials/05_cobre.py --synthetic              # a stand-in; also with --images
#     python tutorials/05_cobre.py --other SOURCE --target COLUMN
#
# In a notebook, put the options in the list that `parse_known_args` is given.

# %%
import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from neuroscd import (
    CommunityClassifierCV,
    InputError,
    datasets,
    load_cohort,
    plotting,
    run_study,
    write_report,
)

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


# %% [markdown]
# ## The data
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
        cohort.notes.insert(0, "Synthetic data.")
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
# ## Power systems against supervised communities
#
# The logistic loss with a ridge of 1e-5, the lasso by cross-validation, ADMM with rho by the
# objective, K = 14, and 10-fold nested cross-validation. The report holds the glass brains, each
# system and community, the Sankey diagram, the coefficients, the mean matrix and the t-statistics.

# %%
paper = {"solver": "admm", "rho_selection": "objective", "ridge": 1e-5, "n_lassos": 20}
if args.quick:
    paper |= {"n_lassos": 2, "n_steps": 2, "rho": 0.01, "cv": 2}
study = run_study(
    cohort,
    args.target,
    args.output,
    settings=paper | {"n_communities": 3 if args.quick else 14},
    covariates=covariates,
    baselines=["atlas"],
    folds=2 if args.quick else 10,
    splits=0 if args.quick else 20,
    n_jobs=JOBS,
)
print(write_report(args.output, n_jobs=JOBS))

# %% [markdown]
# ## The lasso x K grid
#
# Ten-fold cross-validation of every pair. Its lowest error is a selected one, and so optimistic.

# %%
known = cohort.participants[args.target].notna().to_numpy()
sizes, folds = ([2, 3], 2) if args.quick else ([2, 4, 8, 14, 20], 10)
grid = CommunityClassifierCV(sizes, **paper | {"cv": folds}, n_jobs=JOBS, random_state=0)
grid.fit(cohort.connectomes[known], cohort.participants[args.target][known], cohort.groups[known])
error, n_nonzero = (
    pd.DataFrame(grid.cv_results_).pivot(
        index="param_n_communities", columns="param_lasso", values=name
    )
    for name in ("mean_test_error", "mean_n_nonzero")
)
figures = {
    "lasso_by_k": plotting.plot_cv_grid(
        error.columns,
        error.index,
        error,
        n_nonzero,
        title="Without covariates" if covariates else None,
    ),
    "one_subject": plotting.plot_connectome(cohort.connectomes[0], cohort.atlas),
}
for name, figure in figures.items():
    if args.synthetic:
        plotting.mark_synthetic(figure)
    plotting.save_figure(figure, args.output / "figures" / name)

# %% [markdown]
# ## Beside the paper

# %%
print(f"\nAccuracy for {args.target}, on {about}{', in a small setting' * args.quick}:")
for model, name, published in (
    ("atlas", "Atlas systems", 0.62),
    ("supervised", "Supervised communities", 0.79),
):
    score = study.evaluation.scores.get(model, {}).get("accuracy")
    ours = "{mean:.0%} ({low:.0%} to {high:.0%})".format(**score) if score else "no systems"
    print(f"  {name:<24}{ours:<20}the paper, on its data: {published:.0%}")
