# %% [markdown]
# # 1. A first fit
#
# Find communities in a synthetic cohort, draw them, and measure how well they predict.
#
# Run it as `python tutorials/01_first_fit.py`; `--quick` makes any tutorial smaller.

# %%
import sys

from sklearn.metrics import adjusted_rand_score

from neuroscd import CommunityClassifierCV, datasets, evaluate, plotting

QUICK = "--quick" in sys.argv

# %% [markdown]
# A cohort holds one connectome for each row of a participants table. Yours will come from
# `load_cohort`. This one is synthetic, with four planted communities that cut across the Power
# systems.

# %%
data = datasets.make_cohort(24 if QUICK else 80, random_state=0)
cohort = data.cohort
print(cohort.connectomes.shape)
print(cohort.participants.head())

# %% [markdown]
# The CV estimator chooses the penalties and the solver, and among several numbers of communities
# if it is given several. `groups` keeps each person's scans in one fold.

# %%
model = CommunityClassifierCV(4, solver="spectral" if QUICK else "auto", random_state=0)
model.fit(cohort.connectomes, cohort.participants["diagnosis"], groups=cohort.groups)
print(f"Chosen: {model.solver_}, lasso {model.lasso_:.2g}, ridge {model.ridge_:.2g}")
print(
    f"Agreement with the planted communities: {adjusted_rand_score(data.labels, model.labels_):.2f}"
)

# %% [markdown]
# The model is a partition, `labels_`, and a coefficient for each pair of communities,
# `cell_coef_`.

# %%
figures = {
    "communities": plotting.plot_communities(model.labels_, cohort.atlas),
    "sankey": plotting.plot_sankey(model.labels_, cohort.atlas),
    "cells": plotting.plot_cell_coefficients(model.cell_coef_, class_names=model.classes_),
}
for name, figure in figures.items():
    plotting.save_figure(plotting.mark_synthetic(figure), f"output/01_first_fit/{name}")
print("Figures are in output/01_first_fit")
figures["communities"]

# %% [markdown]
# The partition was chosen to fit these subjects, so its score on them means nothing. `evaluate`
# repeats the whole search in each training fold, and scores baselines on the same folds. `lead` is
# the supervised model's score minus the baseline's.

# %%
print(
    evaluate(
        cohort, "diagnosis", estimator=model, folds=2 if QUICK else 10, n_jobs=1 if QUICK else -1
    )
)
