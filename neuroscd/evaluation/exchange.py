"""Which rows may trade their targets in a permutation test."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.evaluation.data import AnalysisData
from neuroscd.runtime.streams import Stream

# With fewer arrangements of the target, no p-value can reach 0.05.
_FEWEST_ARRANGEMENTS = 20
_N_TRIALS = 100
# Of the squared change that shuffling everyone makes in the target.
_LEAST_CHANGE = 0.3


class _Visits(NamedTuple):
    """Rows with their group and their number in it, and each group's first place and size."""

    rows: np.ndarray
    owner: np.ndarray
    visit: np.ndarray
    firsts: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, groups: list[np.ndarray], wanted: np.ndarray) -> "_Visits":
        rows = np.concatenate(groups)
        owner = np.repeat(np.arange(len(groups)), [len(own) for own in groups])[wanted[rows]]
        sizes = np.bincount(owner)
        firsts = np.cumsum(sizes) - sizes
        return cls(rows[wanted[rows]], owner, np.arange(len(owner)) - firsts[owner], firsts, sizes)


class Exchange:
    """Draws, for each row, the row whose target and covariates it takes.

    Groups trade places as wholes, and only within a site. Any two in which the target is constant
    can trade, and one takes its donor's visits in turn. Those in which it varies trade only with
    others of their size, and their rows are shuffled too, or a before-and-after design would never
    change.
    """

    def __init__(self, data: AnalysisData) -> None:
        self.y, self.target, self.values = data.y, data.target, data.response.target
        self.sites = (
            np.zeros(len(self.y), int) if data.sites is None else pd.factorize(data.sites)[0]
        )
        self.pools: dict[tuple[bool, tuple[int, ...]], list[np.ndarray]] = defaultdict(list)
        for rows in pd.Series(self.y).groupby(data.groups).indices.values():
            rows = rows[np.argsort(self.sites[rows], kind="stable")]
            constant = not np.ptp(self.y[rows])
            pattern = np.unique(self.sites[rows]) if constant else self.sites[rows]
            self.pools[constant, tuple(pattern)].append(rows)

    @property
    def restricted(self) -> bool:
        """Whether some rows can never trade, so that chance may lie above its usual level."""
        return len(self.pools) > 1

    @cached_property
    def movable(self) -> np.ndarray:
        """A mask of the rows whose target some permutation changes."""
        movable = np.zeros(len(self.y), dtype=bool)
        for pool in self.pools.values():
            rows = np.concatenate(pool)
            movable[rows] = (
                pd.Series(self.y[rows]).groupby(self.sites[rows]).transform("nunique") > 1
            )
        return movable

    @property
    def can_move(self) -> bool:
        """Whether any permutation changes the target."""
        return bool(self.movable.any())

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return the donor of each row."""
        donors = np.empty(len(self.y), dtype=int)
        for pool, visits in zip(self.pools.values(), self._visits, strict=True):
            if not visits:
                blocks = rng.permutation(np.array(pool))
                order = np.argsort(self.sites[blocks] + rng.random(blocks.shape), axis=1)
                donors[np.concatenate(pool)] = np.take_along_axis(blocks, order, axis=1).ravel()
                continue
            order = rng.permutation(len(pool))
            for rows, owner, visit, firsts, sizes in visits:
                donor = order[owner]
                donors[rows] = rows[firsts[donor] + visit % sizes[donor]]
        return donors

    @cached_property
    def _visits(self) -> list[list[_Visits]]:
        """Each pool's rows by site; nothing for a pool in whose groups the target varies."""
        return [
            [_Visits.of(pool, self.sites == site) for site in pattern] if constant else []
            for (constant, pattern), pool in self.pools.items()
        ]

    def draws(self, stream: Stream, seed: int, count: int) -> list[np.ndarray]:
        """Return so many permutations, each from a stream of its own."""
        return [self.draw(stream.generator(seed, index)) for index in range(count)]

    def check(self) -> None:
        """Refuse a test in which no permutation would change the target."""
        if not self.can_move:
            raise InputError(
                f"No permutation changes {self.target!r}: it is constant within each site, or no "
                "two groups can trade places. Its effect cannot be told from theirs; drop the "
                "permutations, or the site."
            )

    def caution(self) -> str | None:
        """Say so if the permutations can hardly move the target."""
        why = "Labels move only within a site, and a person's or a group's rows move together."
        if not self.can_move:
            return (
                f"No permutation can change {self.target!r}, so there is no permutation test of "
                f"prediction, of the cells or of stability. {why}"
            )
        trials, values = self.draws(Stream.PERMUTATIONS, 0, _N_TRIALS), self.values
        arrangements = {self.y[donors].tobytes() for donors in trials}
        change = np.mean((values[:, trials] - values[:, None]) ** 2) / (
            2 * values.var(axis=1).mean()
        )
        if len(arrangements) < _FEWEST_ARRANGEMENTS:
            how = f"give only {len(arrangements)} arrangements of {self.target!r}"
        elif change < _LEAST_CHANGE:
            how = f"change {self.target!r} only {change:.0%} as much as a free shuffle would"
        else:
            return None
        return (
            f"The permutations {how}, so the tests of prediction, of the cells and of stability "
            f"can miss a real effect. {why}"
        )


def permutation_p(null: np.ndarray, observed: np.ndarray | float) -> np.ndarray:
    """Return (b + 1) / (m + 1), where b of the m rows of `null` reach `observed`."""
    reached = null >= observed - 1e-10 * np.abs(observed)
    return (reached.sum(axis=0) + 1) / (len(null) + 1)
