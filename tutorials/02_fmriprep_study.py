# %% [markdown]
# # 2. Your own fMRIPrep study
#
# From a derivatives folder to a report, and on to predictions for new scans. So that it runs
# anywhere, this tutorial first writes a synthetic folder. For your study, set `derivatives` and
# `participants` to your paths, and delete the line that marks the data as synthetic.

# %%
import sys
from pathlib import Path

from neuroscd import datasets, load_cohort, predict_scans, run_study, write_report

QUICK = "--quick" in sys.argv
JOBS = 1 if QUICK else -1
output = Path("output/02_fmriprep_study")

scans = datasets.write_scans(
    output / "synthetic_derivatives", 24 if QUICK else 90, layout="fmriprep", random_state=0
)
derivatives, participants = scans.source, scans.participants

# %% [markdown]
# `load_cohort` finds the scans, pairs them with the table by ID, denoises them, and correlates the
# Power-264 spheres. If the folder holds several tasks or spaces, the error lists them. Read what
# it prints: it says what was assumed, and who was left out. We keep one site for later.

# %%
cohort = load_cohort(
    derivatives,
    participants,
    task="rest",
    denoise="simple",
    max_mean_fd=0.5,
    select="site!=site-C",
    n_jobs=JOBS,
)
cohort.notes.insert(0, "Synthetic data.")  # stamps the report and its figures
cohort.save(output / "cohort.npz")  # any command takes this file as its source

# %% [markdown]
# Head motion changes connectivity, and often differs between patients and controls. `mean_fd` was
# measured from the confounds, and can be removed as a covariate. On the command line, this cell is
#
#     neuroscd fit cohort.npz -o study --target diagnosis --covariates mean_fd --communities 4

# %%
study = run_study(
    cohort,
    "diagnosis",
    output / "study",
    covariates=["mean_fd"],
    settings={"n_communities": 4, "solver": "spectral" if QUICK else "auto"},
    baselines=["atlas", "covariates", "edge_ridge"],
    n_jobs=JOBS,
)
print(study)
if not QUICK:
    print(write_report(output / "study", n_jobs=JOBS))

# %% [markdown]
# New scans are denoised, transformed and adjusted exactly as the training scans were.

# %%
print(
    predict_scans(
        output / "study", derivatives, participants, select="site=site-C", n_jobs=JOBS
    ).head()
)
