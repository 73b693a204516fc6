"""Recovery of the communities in the paper's simulation, with K known, and calibration.

python -m benchmarks.recovery [--data-sets 50] [--figure STEM]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.harness import print_row
from neuroscd import CommunityClassifier, CommunityRegressor, CommunityRegressorCV, plotting
from neuroscd.datasets import make_simulation
from neuroscd.solvers.partitions import align

SETTINGS = {
    "default": {},
    "t = 0": {"t": 0},
    "N = 75": {"n_subjects": 75},
    "sigma = 3": {"sigma": 3},
    "two classes, N = 300": {"n_subjects": 300},
    "random C, N = 75": {"n_subjects": 75},
}
CALIBRATED = ("N = 75", "sigma = 3", "random C, N = 75")


def one_data_set(setting, seed):
    rng = np.random.default_rng([2002, seed])
    train = make_simulation(**SETTINGS[setting], random_state=rng)
    test = make_simulation(**SETTINGS[setting] | {"n_subjects": 500}, random_state=rng)
    y, y_test, kind = train.y, test.y, CommunityRegressor
    if setting.startswith("two classes"):
        y, kind = y > np.median(y), CommunityClassifier
    if setting.startswith("random C"):
        # Not the paper's: every cell matters, so the sampler's two prior spreads cannot help it.
        cells = np.triu(rng.normal(0, 0.5, (4, 4)))
        change = (cells + np.triu(cells, 1).T)[train.labels][:, train.labels] - train.coef
        y, y_test = (data.y + np.tensordot(data.connectomes, change) for data in (train, test))
    models = {"true partition": kind(partition=train.labels)}
    models |= {
        solver: kind(4, solver=solver, random_state=seed)
        for solver in ("spectral", "admm", "sampler")
    }
    if kind is CommunityRegressor:
        models["default CV estimator"] = CommunityRegressorCV(4, random_state=seed)
    rows = []
    for name, model in models.items():
        with warnings.catch_warnings(action="ignore"):
            found = model.fit(train.connectomes, y).labels_
        rows.append(
            {
                "setting": setting,
                "model": name,
                "mse": 1 - model.score(test.connectomes, y_test)
                if kind is CommunityRegressor
                else np.nan,
                "error": np.mean(
                    (found[:, None] == found) != (train.labels[:, None] == train.labels)
                ),
                "posterior": model.posterior_,
                "right": align(found, train.labels) == train.labels,
            }
        )
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=50)
    parser.add_argument("--figure", default="output/calibration")
    args = parser.parse_args()
    tasks = (
        delayed(one_data_set)(setting, seed)
        for setting in SETTINGS
        for seed in range(args.data_sets)
    )
    results = pd.DataFrame([row for rows in Parallel(n_jobs=-1)(tasks) for row in rows])

    print_row("Relative MSE / co-clustering error", *SETTINGS, header=True)
    for model, rows in results.groupby("model", sort=False):
        means = rows.groupby("setting")[["mse", "error"]].mean().reindex(list(SETTINGS))
        print_row(
            model,
            *(f"{mse:.3f} / {error:.3f}".replace("nan", "-") for mse, error in means.to_numpy()),
        )

    curves = {}
    print_row("Setting", "Nodes given 0.9 or more", "Of those, placed rightly", header=True)
    for setting in CALIBRATED:
        rows = results[(results["setting"] == setting) & (results["model"] == "sampler")]
        posterior, right = curves[setting] = tuple(
            np.concatenate(list(rows[c])) for c in ("posterior", "right")
        )
        print_row(
            setting, f"{np.mean(posterior >= 0.9):.1%}", f"{right[posterior >= 0.9].mean():.1%}"
        )
    plotting.save_figure(
        plotting.mark_synthetic(plotting.plot_calibration(curves)),
        args.figure,
        formats=["png"],
        dpi=150,
    )


if __name__ == "__main__":
    main()
