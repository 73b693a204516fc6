"""Permutations under the null that the networks say nothing of the target beyond the covariates."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from neuroscd.estimators.covariates import CovariateEffects, shift_edges
from neuroscd.evaluation.outcome import Outcome


class Exchange:
    """Draws, for each row, the row whose target and covariates it takes.

    Groups trade places as wholes, and only within a site. If the target and the covariates are
    constant within groups, any two can trade. Otherwise only groups of equal size can, and a
    group's rows are shuffled too, or a before-and-after design would never change.
    """

    def __init__(self, outcome: Outcome) -> None:
        self.n_rows = len(outcome.y)
        sites = (
            np.zeros(self.n_rows, int) if outcome.sites is None else pd.factorize(outcome.sites)[0]
        )
        moved = pd.DataFrame({"y": outcome.y})
        if outcome.covariates is not None:
            moved = pd.concat(
                [moved, outcome.covariates.reset_index(drop=True)], axis=1, ignore_index=True
            )
        constant = bool((moved.groupby(outcome.groups).nunique() <= 1).all(axis=None))
        self.sites = sites
        self.pools: dict[tuple[int, ...], list[np.ndarray]] = defaultdict(list)
        for rows in moved.groupby(outcome.groups).indices.values():
            rows = rows[np.argsort(sites[rows], kind="stable")]
            pattern = np.unique(sites[rows]) if constant else sites[rows]
            self.pools[tuple(pattern)].append(rows)
        self.constant = constant

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return the donor of each row."""
        donors = np.empty(self.n_rows, dtype=int)
        for pool in self.pools.values():
            receivers = np.concatenate(pool)
            if self.constant:
                firsts = rng.permutation([rows[0] for rows in pool])
                donors[receivers] = np.repeat(firsts, [len(rows) for rows in pool])
            else:
                blocks = rng.permutation(np.array(pool))
                order = np.argsort(self.sites[blocks] + rng.random(blocks.shape), axis=1)
                donors[receivers] = np.take_along_axis(blocks, order, axis=1).ravel()
        return donors


def permuted(outcome: Outcome, donors: np.ndarray) -> Outcome:
    """Return the outcome in which each row has its donor's target and covariates.

    This is Freedman and Lane's scheme with the edges as the response: a row keeps its residual
    edges, and takes the part that the covariates explain from its donor. So the covariates stay
    tied to both the target and the edges, and only the link beyond them is cut.
    """
    table = outcome.covariates
    if table is None:
        return replace(outcome, y=outcome.y[donors])
    effects = CovariateEffects.learn(outcome.networks, table, np.ones(len(table)))
    columns = effects.design.encode(table)
    networks = shift_edges(outcome.networks, columns[donors] - columns, effects.slopes)
    return replace(outcome, networks=networks, y=outcome.y[donors], covariates=table.iloc[donors])


def permutation_p(null: np.ndarray, observed: np.ndarray | float) -> np.ndarray:
    """Return (b + 1) / (m + 1), where b of the m rows of `null` reach `observed`."""
    reached = null >= observed - 1e-10 * np.abs(observed)
    return (reached.sum(axis=0) + 1) / (len(null) + 1)
