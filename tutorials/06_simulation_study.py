# %% [markdown]
"""
Tutorial 6: the paper's simulation study
========================================

Compare the solvers with each other, and with the lasso and ridge, where the truth is known.

The networks are synthetic, with 40 nodes in four communities. Three things are varied, one at a
time: the noise sigma, the strength t of the communities in the networks, and the number of subjects
N. The paper gives no grids, so these are ours.

In full, with 50 data sets at each point, this is by far the longest tutorial. The manual shows the
small setting, `--quick`: one data set at two values of sigma, with searches cut short, so **its
figure is no comparison of the methods**.
"""

# %%
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV, RidgeCV
from tqdm import tqdm

from neuroscd import CommunityRegressor, CommunityRegressorCV, datasets, plotting

QUICK = "--quick" in sys.argv
DEFAULT = {"sigma": 1, "t": 0.025, "N": 150}
GRIDS = {
    "sigma": [0.5, 1, 2, 3, 5],
    "t": [0, 0.025, 0.05, 0.075, 0.1],
    "N": [50, 75, 100, 150, 300, 500],
}
REPETITIONS, SIZES, FOLDS = 50, range(2, 7), 5
if QUICK:
    GRIDS, REPETITIONS = {"sigma": [1, 3], "t": [0.025], "N": [150]}, 1
    SIZES, FOLDS = [2, 4], 3
SOLVERS = {
    "Sampler": "sampler",
    "ADMM": "admm",
    "Spectral": "spectral",
    "Unsupervised": "unsupervised",
}


# %% [markdown]
# As in the paper, the community models have no penalty, and choose K from 2 to 6 by 5-fold
# cross-validation. The oracle knows the partition. Errors are measured on 500 new subjects.
# The sampler's chains are a quarter of their default length, to save time.


# %%
def one_data_set(sigma, t, n_subjects, seed):
    rng = np.random.default_rng(seed)
    train, test = (
        datasets.make_simulation(n, sigma=sigma, t=t, random_state=rng) for n in (n_subjects, 500)
    )
    X, X_test = (data.connectomes[:, *np.tril_indices(40, -1)] for data in (train, test))
    settings = {"lasso": 0, "ridge": 0, "rho_selection": "objective", "cv": FOLDS}
    settings |= {"n_sweeps": 10, "n_steps": 2} if QUICK else {"n_sweeps": 500}
    models = {
        name: CommunityRegressorCV(SIZES, solver=solver, random_state=seed, **settings)
        for name, solver in SOLVERS.items()
    }
    models |= {
        "Lasso": LassoCV(alphas=np.geomspace(0.2, 0.002, 15), cv=FOLDS, tol=1e-3),
        "Ridge": RidgeCV(np.geomspace(1e-3, 1e3, 25)),
        "Oracle": CommunityRegressor(partition=train.labels),
    }
    rows = []
    for method, model in models.items():
        with warnings.catch_warnings(action="ignore"):  # chains disagree in the hard settings
            model.fit(X, train.y)
        row = {"method": method, "relative_mse": 1 - model.score(X_test, test.y)}
        if hasattr(model, "labels_"):
            found, truth = (labels[:, None] == labels for labels in (model.labels_, train.labels))
            row |= {"coclustering_error": np.mean(found != truth), "K": model.labels_.max() + 1}
        rows.append(row)
    return rows


# %% [markdown]
# Each setting is run once for each seed, on all cores.

# %%
points = {
    (name, value): tuple((DEFAULT | {name: value}).values())
    for name in GRIDS
    for value in GRIDS[name]
}
tasks = [
    (*setting, seed) for setting in dict.fromkeys(points.values()) for seed in range(REPETITIONS)
]
running = Parallel(1 if QUICK else -1, return_as="generator")(
    delayed(one_data_set)(*task) for task in tasks
)
done = dict(zip(tasks, tqdm(running, total=len(tasks), disable=QUICK), strict=True))
results = pd.DataFrame(
    {"parameter": name, "value": value, **row}
    for (name, value), setting in points.items()
    for seed in range(REPETITIONS)
    for row in done[*setting, seed]
)

# %% [markdown]
# The relative MSE is the squared error of prediction over the response's variance. The
# co-clustering error is the share of pairs of nodes that are wrongly together or wrongly apart.

# %%
output = Path("output/06_simulation_study")
figure = plotting.mark_synthetic(plotting.plot_simulation(results))
plotting.save_figure(figure, output / "simulation")
results.to_csv(output / "results.tsv", sep="\t", index=False)
for error in "relative_mse", "coclustering_error":
    print(
        f"\n{error}",
        results.pivot_table(error, ["parameter", "value"], "method").round(3).to_string(),
        sep="\n",
    )
print(f"\nThe figure is in {output}")
figure
