# %% [markdown]
# # 4. Reading the report
#
# The method draws communities for any target. We study one synthetic cohort twice, for a target
# that its networks carry and for one that they do not, and see what tells the two apart.

# %%
import sys
from pathlib import Path

import pandas as pd

from neuroscd import datasets, run_study, write_report

QUICK = "--quick" in sys.argv
JOBS = 1 if QUICK else -1
output = Path("output/04_reading_the_report")

cohort = datasets.make_cohort(24 if QUICK else 100, random_state=1).cohort
options = {"settings": {"n_communities": 4, "solver": "spectral"}, "n_jobs": JOBS}
options |= {"folds": 2, "splits": 2, "baselines": ["atlas"]} if QUICK else {"permutations": 19}
studies = {
    target: run_study(cohort, target, output / target, **options) for target in ("diagnosis", "sex")
}

# %% [markdown]
# **Start with the verdict.** If prediction does not beat chance, the rest of the report describes
# noise. A lead over the atlas counts only if its interval is above zero. Nineteen permutations are
# the fewest that can reach p = 0.05; use 999 for a paper.

# %%
for target, study in studies.items():
    print(f"\n{target.upper()}\n{study}")

# %% [markdown]
# **Then stability.** Even for `sex`, halves agree somewhat, because the networks have structure of
# their own. Only the excess over permuted targets is due to the target. Trust stable nodes only.

# %%
for study in studies.values():
    print(study.stability)
nodes = pd.read_csv(output / "diagnosis" / "communities.tsv", sep="\t")
print(nodes[nodes["stability"] >= 0.8].groupby(["community", "system"]).size().nlargest(8))

# %% [markdown]
# **Read directions from `effect`, not from `coefficient`.** A cell can get a weight only to cancel
# noise in another, and then the two may differ in sign.

# %%
print(pd.read_csv(output / "diagnosis" / "cells.tsv", sep="\t").nlargest(5, "importance"))

# %% [markdown]
# **P-values belong to another partition,** learned on half of the subjects and tested on the rest.
# Its letters are not those above.

# %%
for target, study in studies.items():
    print(target, study.cell_tests.table.nsmallest(2, "p_corrected"), sep="\n")

# %% [markdown]
# The two reports show all of this, and end with a methods paragraph.

# %%
if not QUICK:
    for target in studies:
        print(write_report(output / target, n_jobs=JOBS))
