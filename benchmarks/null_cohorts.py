"""Small synthetic cohorts in which the networks say nothing of the target, unless `effect` is set.

Each kind but the plain one offers a model, or a test, a way to go wrong.
"""

import numpy as np
import pandas as pd

from neuroscd import Atlas, Cohort
from neuroscd.cohort.cohort import plain_recipe

KINDS = (
    *("plain", "repeated scans", "uneven sites", "confounder", "curved confounder"),
    *("unequal variances", "unequal visits", "pairs"),
)


def null_cohort(
    kind, seed, effect=0.0, n_people=48, continuous=False, n_nodes=12, correlations=False
):
    """Return a cohort with the target `y`, and the arguments that its analysis needs.

    The edges are Gaussian; with `correlations`, it is the log connectomes that are.
    """
    rng = np.random.default_rng([seed, KINDS.index(kind)])

    def pattern():
        return within(rng.permutation(n_nodes) % 3)

    matrices, score = noise(rng, n_people, n_nodes), rng.standard_normal(n_people)
    table, arguments = pd.DataFrame({"participant_id": [f"p{i}" for i in range(n_people)]}), {}
    if kind == "uneven sites":
        table["site"] = np.arange(n_people) % 3
        matrices += 0.7 * noise(rng, 3, n_nodes)[table["site"]]
        score += table["site"].to_numpy()
        arguments = {"site": "site"}
    if "confounder" in kind:
        table["age"] = driver = rng.standard_normal(n_people)
        if kind == "curved confounder":  # an inverted U, as over a lifespan
            table["age"] = rng.uniform(6, 80, n_people)
            driver = 1 - ((table["age"].to_numpy() - 40) / 20) ** 2
        matrices += driver[:, None, None] * pattern()
        score += 1.5 * driver
        arguments = {"covariates": ["age"]}
    cut = np.quantile(score, 0.9 if kind == "unequal variances" else 0.5)
    y = score if continuous else (score > cut) * 1.0
    visits = np.ones(n_people, dtype=int)
    if kind == "unequal variances":
        matrices[score > cut] *= 1.5
    elif kind == "unequal visits":
        visits += score > cut
    elif kind == "pairs":
        visits += 1
    rows = np.repeat(np.arange(n_people), visits)
    if kind == "pairs":
        y = np.tile([0.0, 1.0], n_people)
    elif kind == "unequal visits":
        y = y[rows]
    if len(rows) > n_people:
        matrices = 0.8 * matrices[rows] + 0.6 * noise(rng, len(rows), n_nodes)
    table = table.iloc[rows].assign(y=y)
    matrices += effect * ((y - y.mean()) / y.std())[:, None, None] * pattern()
    if kind == "repeated scans":
        rows = np.repeat(np.arange(n_people), rng.integers(1, 4, n_people))
        matrices, table = matrices[rows] + 0.3 * noise(rng, len(rows), n_nodes), table.iloc[rows]
    return as_cohort(
        as_fisher_z(matrices) if correlations else matrices, table, correlations
    ), arguments


def noise(rng, count, n_nodes):
    upper = np.triu(rng.standard_normal((count, n_nodes, n_nodes)), 1)
    return upper + upper.transpose(0, 2, 1)


def within(labels):
    return (labels[:, None] == labels) - np.eye(len(labels))


def as_cohort(matrices, table, fisher_z=True):
    numbers = np.arange(1, matrices.shape[1] + 1)
    atlas = Atlas(name="synthetic", names=[str(number) for number in numbers], numbers=numbers)
    recipe = plain_recipe(atlas) | ({"scale": "z", "fisher_z": "auto"} if fisher_z else {})
    table = table.reset_index(drop=True)
    people = table["participant_id"].to_numpy()
    return Cohort(matrices, table, people, atlas, recipe=recipe, synthetic=True)


def as_fisher_z(deviations):
    """Return the correlations whose log connectomes are four systems plus these deviations, scaled.

    The diagonal of the logarithm is found by Archakov and Hansen's iteration.
    """
    n_nodes = deviations.shape[1]
    logs = 3 / n_nodes * within(np.arange(n_nodes) * 4 // n_nodes) + 0.1 / n_nodes**0.5 * deviations
    diagonal = np.arange(n_nodes)
    for _ in range(6):
        values, vectors = np.linalg.eigh(logs)
        shrunk = (vectors * np.exp(values)[:, None]) @ vectors.transpose(0, 2, 1)
        logs[:, diagonal, diagonal] -= np.log(shrunk[:, diagonal, diagonal])
    upper = np.triu(shrunk, 1) / 0.7
    return np.arctanh(upper + upper.transpose(0, 2, 1))
