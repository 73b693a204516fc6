# %% [markdown]
"""
Tutorial 1: a first fit
=======================

Find communities in a synthetic cohort, draw them, and measure how well they predict.

Run it as `python tutorials/01_first_fit.py`. The manual shows the small setting, `--quick`, which
has fewer folds and baselines.
"""

# %%
import sys

from sklearn.metrics import adjusted_rand_score

from neuroscd import CommunityClassifier, datasets, evaluate, plotting

QUICK = "--quick" in sys.argv
output = "output/01_first_fit"

# %% [markdown]
# The data
# --------
#
# A cohort holds one connectivity matrix for each row of a participants table. Yours will come from
# `load_cohort`. This one is synthetic: the diagnosis changes the connections of four planted
# communities, which cut across the systems of the Power atlas.

# %%
data = datasets.make_cohort(100, random_state=0)
cohort = data.cohort
print(cohort)
print(cohort.participants.head())

# %% [markdown]
# Fit
# ---
#
# A study's model for correlations is the consensus search, on log connectomes. Its balance, the
# target's share in the search, is 0.7. We raise it, because these planted communities share nothing
# with the mean network. The target is a column of the table. Since the truth is known here, we can
# compare with it by the adjusted Rand index: 1 for the same partition, and 0 for an unrelated one.

# %%
model = CommunityClassifier(
    4, solver="consensus", balance=0.8, ridge="auto", edge_transform="matrix_log", random_state=0
)
model.fit(cohort, "diagnosis")
agreement = adjusted_rand_score(data.labels, model.labels_)
print(f"Agreement with the planted communities: {agreement:.2f}")

# %% [markdown]
# Draw
# ----
#
# `model.labels_` gives each region's community. The figures take the model itself.

# %%
figure = plotting.mark_synthetic(plotting.plot_communities(model))
plotting.save_figure(figure, f"{output}/communities")
figure

# %% [markdown]
# The Sankey diagram shows how each system's regions are shared among the communities.

# %%
figure = plotting.mark_synthetic(plotting.plot_sankey(model))
plotting.save_figure(figure, f"{output}/sankey")
figure

# %% [markdown]
# A cell is the set of connections within one community or between two. The model has one
# coefficient for each, in `model.cell_coef_`. A positive one favours the second of
# `model.classes_`, here the patients.

# %%
figure = plotting.mark_synthetic(plotting.plot_cell_coefficients(model))
plotting.save_figure(figure, f"{output}/cells")
figure

# %% [markdown]
# Evaluate
# --------
#
# The communities were chosen to fit these subjects, so their score on the same subjects means
# nothing. `evaluate` repeats the whole search without each fold of subjects, predicts that fold,
# and does the same with simpler models. `lead` is the communities' score minus the other model's.

# %%
options = {"folds": 3, "baselines": ["cpm", "edge_ridge"]} if QUICK else {"n_jobs": -1}
result = evaluate(cohort, "diagnosis", estimator=model, verbose=not QUICK, **options)
print(result)

figure = plotting.mark_synthetic(plotting.plot_comparison(result))
plotting.save_figure(figure, f"{output}/comparison")
print(f"The figures are in {output}")
figure
