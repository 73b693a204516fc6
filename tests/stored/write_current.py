"""Write the synthetic study of today's format, once, before its release.

Run `python -m tests.stored.write_current` at the top of the repository.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from neuroscd import load_cohort, predict_scans, run_study
from neuroscd.record import FORMAT_VERSION


def synthetic_cohort(n_people=30, n_nodes=14):
    rng = np.random.default_rng(0)
    y, age = np.arange(n_people) % 2, rng.uniform(20, 60, n_people).round(1)
    signals = rng.normal(size=(n_people, n_nodes, 120))
    signals[:, :5] += rng.normal(size=(n_people, 1, 120)) * (0.3 + 0.4 * y)[:, None, None]
    ids = [f"sub-{number:02}" for number in range(n_people)]
    table = pd.DataFrame({"participant_id": ids, "age": age, "y": y})
    nodes = np.arange(n_nodes)
    atlas = pd.DataFrame({"node": nodes + 1, "system": [f"system {k // 5}" for k in nodes]})
    cohort = load_cohort(np.array([np.corrcoef(scan) for scan in signals]), table, atlas)
    cohort.synthetic = True
    cohort.notes.insert(0, "Synthetic data.")
    return cohort


def main():
    folder, cohort = Path(__file__).parent / f"v{FORMAT_VERSION}", synthetic_cohort()
    folder.mkdir(exist_ok=True)
    options = {"folds": 2, "repeats": 2, "permutations": 19, "splits": 2, "covariates": ["age"]}
    with tempfile.TemporaryDirectory() as whole:
        run_study(cohort, "y", whole, settings={"n_communities": 3}, **options)
        for name in ("results.json", "study.npz", "model.npz"):
            shutil.copy(Path(whole, name), folder)
    cohort.save(folder / "cohort.npz")
    predict_scans(folder, cohort).to_csv(folder / "predictions.tsv", sep="\t", index=False)


if __name__ == "__main__":
    main()
