"""Studies in the designs that labs use, made of real networks with a target that they cannot know.

An `effect` raises the correlations among ten related regions in one class, and no other edge.
"""

import warnings
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.harness import cohort_folder
from benchmarks.null_cohorts import as_cohort

DESIGNS = ("matched pairs", "matching within sites", "rare class", "twins", "change")
N_CHANGED = 10


@cache
def real_networks(name, n_nodes=None):
    """Return a cohort's correlations, with a unit diagonal, without dead regions, and its table."""
    matrices = np.load(cohort_folder(name) / "matrices.npy")
    table = pd.read_csv(cohort_folder(name) / "participants.tsv", sep="\t")
    alive = np.abs(matrices).sum(axis=2) > 0
    nodes = np.flatnonzero(alive.mean(axis=0) > 0.99 if n_nodes else alive.any(axis=0))[:n_nodes]
    rows = np.flatnonzero(alive[:, nodes].all(axis=1))
    kept = matrices[np.ix_(rows, nodes, nodes)].astype(np.float32)
    return kept + np.eye(len(nodes), dtype=np.float32), table.iloc[rows].reset_index(drop=True)


def changed_edges(matrices, rng):
    """Return a matrix with ones among a random region and those that correlate most with it."""
    chosen = np.zeros(matrices.shape[1])
    chosen[np.argsort(-matrices.mean(axis=0)[rng.integers(len(chosen))])[:N_CHANGED]] = 1
    return np.outer(chosen, chosen) - np.diag(chosen)


def planted_cohort(matrices, table, size, changed):
    """Add each row's `size`, of 0.2 at most, to the changed edges. They stay correlations."""
    edges = 0.8 * matrices + size[:, None, None] * changed
    upper = np.triu(np.arctanh(edges), 1).astype(np.float32)
    if "participant_id" not in table:
        table = table.assign(participant_id=[f"p{row}" for row in range(len(table))])
    return as_cohort(upper + upper.transpose(0, 2, 1), table)


def matched_pairs(table, rng, strata, per_stratum):
    """Return (pairs, 2) rows that share the strata and differ by two years at most."""
    pairs = []
    for _, people in table.groupby(strata):
        ages, own = people["age"].sample(frac=0.8, random_state=rng).sort_values(), []
        for start in range(0, len(ages) - 1, 2):
            if ages.iloc[start + 1] - ages.iloc[start] <= 2:
                own.append(rng.permutation(ages.index[start : start + 2]))
        pairs += [own[index] for index in rng.permutation(len(own))[:per_stratum]]
    return np.array(pairs)


def real_design(design, seed, effect=0.0):
    """Return a cohort of 48 ABIDE regions with the target `y`, and the arguments of its study."""
    rng = np.random.default_rng([seed, DESIGNS.index(design)])
    with warnings.catch_warnings(action="ignore"):
        networks, people = real_networks("abide_ho111", 48)
    rows, table = rng.permutation(len(networks)), pd.DataFrame()
    if design.startswith("match"):
        by_site = design == "matching within sites"
        covariates = ["site", "age", "sex"] if by_site else ["age", "sex"]
        strata = [name for name in covariates if name != "age"]
        rows = matched_pairs(people, rng, strata, 2 if by_site else 25).ravel()
        table = people.loc[rows, covariates].reset_index(drop=True)
        table = table.assign(y=table.index % 2)
        matrices, arguments = networks[rows], {"covariates": covariates}
        if by_site:
            arguments["site"] = "site"
    elif design == "rare class":
        table["y"] = np.repeat(["a", "b", "rare"], [57, 40, 3])
        table["age"] = people["age"].to_numpy()[rows[:100]]
        matrices, arguments = networks[rows[:100]], {"covariates": ["age"]}
    else:
        # Twins, or one person's two visits, share half of their network.
        owner = np.arange(120) // 2
        matrices = (networks[rows[owner]] + networks[rows[60:180]]) / 2
        table["age"] = people["age"].to_numpy()[rows[owner]]
        if design == "twins":
            liability = 0.7**0.5 * rng.normal(size=60)[owner] + 0.3**0.5 * rng.normal(size=120)
            table = table.assign(y=(liability > 0) * 1, family=owner)
            arguments = {"covariates": ["age"], "groups": "family"}
        else:
            table = table.assign(y=rng.permutation(60)[owner] % 2, visit=["pre", "post"] * 60)
            table["participant_id"] = [f"p{person}" for person in owner]
            arguments = {"covariates": ["age"], "change": ("visit", "pre", "post")}
    changed = changed_edges(networks, rng)
    affected = table["y"].isin([1, "b"]).to_numpy()
    size = effect * affected
    if design == "change":  # the arms differ from the start, which must not pass for change
        size = affected * np.tile([0.05, 0.05 + effect], 60)
    return planted_cohort(matrices, table, size, changed), arguments
