"""Plain associations of cells and edges with the target, one at a time and without a model."""

import numpy as np
import pandas as pd

from neuroscd.estimators.covariates import CovariateEffects
from neuroscd.evaluation.outcome import Outcome
from neuroscd.naming import community_letters
from neuroscd.solvers.edges import mean_edges
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import cell_pairs, to_matrices


def without_covariates(outcome: Outcome) -> Networks:
    """Return the networks with the covariates' effects in these same subjects removed."""
    table = outcome.covariates
    if table is None:
        return outcome.networks
    effects = CovariateEffects.learn(outcome.networks, table, np.ones(len(table)))
    return effects.remove(outcome.networks, table)


def by_class(name: str, values: np.ndarray, outcome: Outcome) -> dict[str, np.ndarray]:
    """Return (classes, cells) values as table columns: one, or one for each of several classes."""
    if len(values) == 1:
        return {name: values[0]}
    return {
        f"{name}_{label}": row for label, row in zip(outcome.classes or (), values, strict=True)
    }


def cell_table(labels: np.ndarray, outcome: Outcome) -> pd.DataFrame:
    """Return a row for each cell: its communities, its edges and its plain effect.

    The effect is the mean edge weight in a class minus that in the rest, or in a regression its
    Pearson correlation with the target. With covariates there is an adjusted one too.
    """
    letters = np.array(community_letters(labels.max() + 1))
    first, second = np.triu_indices(len(letters))
    n_edges = (cell_pairs(labels) // 2).astype(int)
    columns = {"community_1": letters[first], "community_2": letters[second], "n_edges": n_edges}
    versions = {"effect": outcome.networks}
    if outcome.covariates is not None:
        versions["adjusted_effect"] = without_covariates(outcome)
    for name, networks in versions.items():
        effects = _plain_effects(networks.cell_means(labels), outcome)
        columns |= by_class(name, np.where(n_edges > 0, effects, np.nan), outcome)
    return pd.DataFrame(columns)


def _plain_effects(means: np.ndarray, outcome: Outcome) -> np.ndarray:
    target = outcome.response.target
    centred = target - target.mean(axis=1, keepdims=True)
    # The slope on a class's indicator is the difference of the two means.
    slopes = centred @ means / (centred**2).sum(axis=1, keepdims=True)
    if outcome.classify:
        return slopes
    spread = means.std(axis=0)
    return slopes * target.std() / np.where(spread > 0, spread, np.nan)


def describe_edges(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean matrix, and each edge's t-statistic as (classes, nodes, nodes).

    It is Student's t of a class against the rest, or of the slope on a numeric target, after the
    covariates are removed. It treats rows as independent, and serves as a description.
    """
    networks, n_rows = without_covariates(outcome), len(outcome.y)
    mean = mean_edges(networks)
    target = outcome.response.target
    centred = target - target.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    products, squares = np.zeros((len(target), len(mean))), np.zeros(len(mean))
    for part, block in networks.blocks():
        products += centred[:, part] @ (block - mean)
        squares += ((block - mean) ** 2).sum(axis=0)
    left = np.maximum(squares - products**2, 1e-12 * squares) / max(n_rows - 2, 1)
    varies = np.broadcast_to(squares > 0, left.shape)
    t = np.divide(products, np.sqrt(left), out=np.zeros_like(left), where=varies)
    return to_matrices(mean, networks.n_nodes), to_matrices(t, networks.n_nodes)
