# %% [markdown]
"""
Tutorial 2: your own fMRIPrep study
===================================

Go from a folder of fMRIPrep's output to a report, and on to predictions for new scans.

So that it runs anywhere, this tutorial first writes a synthetic folder. For your study, set
`derivatives` and `participants` to your paths, and remove the two marks of the data as
synthetic. The manual shows the small setting, `--quick`, which writes no report and has too few
people for a clear verdict.
"""

# %%
import sys
from pathlib import Path

from neuroscd import datasets, load_cohort, plotting, predict_scans, run_study, write_report

QUICK = "--quick" in sys.argv
running = {"verbose": False} if QUICK else {"n_jobs": -1}
output = Path("output/02_fmriprep_study")

scans = datasets.write_scans(
    output / "synthetic_derivatives", 36 if QUICK else 120, layout="fmriprep", random_state=0
)
derivatives, participants = scans.source, scans.participants

# %% [markdown]
# Read the scans
# --------------
#
# `load_cohort` finds the scans, matches them to the table by ID, removes the confounds, and
# correlates the signals of the 264 Power regions. If the folder holds several tasks or spaces, it
# stops and lists them. We leave one site out, to have new scans later.
#
# Always read the summary. It says what was assumed, and who was left out.

# %%
cohort = load_cohort(
    derivatives,
    participants,
    task="rest",
    denoise="simple",
    max_mean_fd=0.5,
    select="site!=site-C",
    **running,
)
cohort.synthetic = True  # stamps the report and its figures
cohort.save(output / "cohort.npz")  # any command takes this file as its source
if QUICK:  # otherwise load_cohort has printed it
    print(cohort.summary())

# %% [markdown]
# In the mean matrix the atlas's systems should stand out as blocks on the diagonal. If they do not,
# check the scans' space and the atlas before going on.

# %%
figure = plotting.mark_synthetic(plotting.plot_connectome(cohort))
figure

# %% [markdown]
# Run the study
# -------------
#
# Head motion changes connectivity, and often differs between patients and controls. `mean_fd`, the
# mean framewise displacement, was measured from the confounds. With it as a covariate, the study
# asks what the communities add to motion. On the command line, this step is::
#
#     neuroscd fit cohort.npz -o study --target diagnosis --covariates mean_fd --communities 4

# %%
small = {"folds": 3, "repeats": 1, "permutations": 0, "splits": 0, "baselines": []} if QUICK else {}
study = run_study(
    cohort,
    "diagnosis",
    output / "study",
    covariates=["mean_fd"],
    settings={"n_communities": 4},
    **small,
    **running,
)
print(study)
if not QUICK:
    print(write_report(output / "study", **running))

# %% [markdown]
# Predict new scans
# -----------------
#
# They are cleaned, transformed and adjusted exactly as the study's scans were.

# %%
new = predict_scans(output / "study", derivatives, participants, select="site=site-C", **running)
print(new.head())
