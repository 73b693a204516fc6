"""Small synthetic cohorts in which the networks say nothing of the target, unless `effect` is set.

Each kind but the plain one offers a model a way to cheat.
"""

import numpy as np
import pandas as pd

from neuroscd import Atlas, Cohort

KINDS = ("plain", "repeated scans", "uneven sites", "confounder")
N_NODES = 12


def null_cohort(kind, seed, effect=0.0, n_people=48, continuous=False):
    """Return a cohort with the target `y`, and the arguments that its analysis needs."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])

    def noise(count):
        upper = np.triu(rng.standard_normal((count, N_NODES, N_NODES)), 1)
        return upper + upper.transpose(0, 2, 1)

    def pattern():
        labels = rng.permutation(N_NODES) % 3
        return (labels[:, None] == labels) - np.eye(N_NODES)

    matrices, score = noise(n_people), rng.standard_normal(n_people)
    table, arguments = pd.DataFrame({"participant_id": [f"p{i}" for i in range(n_people)]}), {}
    if kind == "uneven sites":
        table["site"] = np.arange(n_people) % 3
        matrices += 0.7 * noise(3)[table["site"]]
        score += table["site"].to_numpy()
        arguments = {"site": "site"}
    if kind == "confounder":
        table["age"] = rng.standard_normal(n_people)
        matrices += table["age"].to_numpy()[:, None, None] * pattern()
        score += 1.5 * table["age"].to_numpy()
        arguments = {"covariates": ["age"]}
    y = score if continuous else (score > np.median(score)) * 1.0
    table["y"] = y
    matrices += effect * ((y - y.mean()) / y.std())[:, None, None] * pattern()
    if kind == "repeated scans":
        rows = np.repeat(np.arange(n_people), rng.integers(1, 4, n_people))
        matrices, table = matrices[rows] + 0.3 * noise(len(rows)), table.iloc[rows]
    numbers = np.arange(1, N_NODES + 1)
    atlas = Atlas(name="synthetic", names=[str(number) for number in numbers], numbers=numbers)
    table = table.reset_index(drop=True)
    return Cohort(matrices, table, table["participant_id"].to_numpy(), atlas), arguments
