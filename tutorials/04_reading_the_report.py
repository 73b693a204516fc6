# %% [markdown]
"""
Tutorial 4: a real effect, and none
===================================

The method draws communities for any target. See what tells a finding from noise.

We study one synthetic cohort twice: for the diagnosis, which its networks carry, and for sex, which
they do not. The manual shows the small setting, `--quick`, with a third of the regions, few folds
and permutations, and no reports.
"""

# %%
import sys
from pathlib import Path

from neuroscd import datasets, load_cohort, plotting, run_study, write_report

QUICK = "--quick" in sys.argv
output = Path("output/04_reading_the_report")

cohort = datasets.make_cohort(120, random_state=1).cohort
options = {"n_jobs": -1}
if QUICK:
    cohort = load_cohort(cohort, drop_nodes=[n for n in range(1, 265) if n % 3], verbose=False)
    options = {"folds": 5, "permutations": 19, "splits": 2, "baselines": [], "verbose": False}
real, null = (
    run_study(cohort, target, output / target, settings={"n_communities": 4}, **options)
    for target in ("diagnosis", "sex")
)

# %% [markdown]
# Start with the verdict
# ----------------------
#
# If prediction does not beat chance, the rest of a report describes noise. Nineteen permutations
# are the fewest that can reach p = 0.05. The default is 99; use 999 for a paper.

# %%
print(real)

# %%
print(null)

# %% [markdown]
# Both get communities
# --------------------
#
# Both summaries show tidy communities, because brain networks have structure of their own. The
# difference is in the cells: a triangle marks each one that passes the corrected test.

# %%
figure = plotting.mark_synthetic(plotting.plot_summary(real, title="Diagnosis: a real effect"))
figure

# %%
figure = plotting.mark_synthetic(plotting.plot_summary(null, title="Sex: no effect"))
figure

# %% [markdown]
# Stability is not enough
# -----------------------
#
# For the same reason, two halves of the subjects give similar communities even for sex. Only the
# excess over shuffled targets is due to the target.

# %%
print(f"Diagnosis. {real.stability}")
print(f"Sex. {null.stability}")

# %% [markdown]
# When you describe a community, name the regions that stay in it from half to half.

# %%
stable = real.communities.query("stability >= 0.8")
print(stable.groupby(["community", "system"]).size().nlargest(8))

# %% [markdown]
# Read the effect, not the coefficient
# ------------------------------------
#
# `effect` is the patients' mean connectivity minus the controls'. A cell can get a `coefficient`
# only to cancel noise in another, so the two may differ in sign. `p_corrected` allows for the
# number of cells, and for the search that chose them.

# %%
columns = ["community_1", "community_2", "coefficient", "effect", "p_corrected"]
print(real.cells.nlargest(5, "statistic")[columns])

# %% [markdown]
# The two reports show all of this, and end with a methods paragraph.

# %%
if not QUICK:
    for study in real, null:
        print(write_report(study.folder, n_jobs=-1))
