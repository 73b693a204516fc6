"""The outer folds: who is tested in which, and their predictions in the order of the rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from neuroscd.checks.arguments import check_count
from neuroscd.errors import InputError
from neuroscd.estimators.folds import Fold, check_folds, count_folds, folds_of, make_folds
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.metrics import FoldLayout
from neuroscd.runtime.streams import Stream

_DEFAULT_FOLDS = 10


@dataclass(frozen=True)
class Scheme:
    """How subjects are split: into `n_folds` stratified folds, or by site if that is None."""

    n_folds: int | None
    repeats: int
    seed: int

    @classmethod
    def of(
        cls, data: AnalysisData, folds: int | None, repeats: int, leave_site_out: bool, seed: int
    ) -> "Scheme":
        """Return the checked scheme that the user's options describe."""
        repeats = check_count("repeats", repeats)
        if not leave_site_out:
            asked = None if folds is None else check_count("folds", folds, 2)
            strata = data.y, data.groups, data.classify
            return cls(count_folds(asked, _DEFAULT_FOLDS, *strata, "folds"), repeats, seed)
        if data.sites is None or len(set(data.sites)) < 2:
            raise InputError("Leaving sites out needs a column of two or more, in site= (--site).")
        if folds is not None or repeats > 1:
            raise InputError("Leaving sites out fixes the folds. Give neither folds nor repeats.")
        if (pd.Series(data.sites).groupby(data.groups).nunique() > 1).any():
            raise InputError(
                "A person or group has scans at several sites, so it would be on both sides when "
                "a site is left out. Keep one site for each, or use ordinary folds."
            )
        return cls(None, 1, seed)

    def assign(self, data: AnalysisData) -> FoldLayout:
        """Return the fold in which each row is tested, in each repeat."""
        strata = data.y, data.groups, data.classify
        if self.n_folds is None:
            assigned = np.unique(np.asarray(data.sites), return_inverse=True)[1][None]
        else:
            assigned = np.empty((self.repeats, len(data.y)), dtype=int)
            for repeat, numbers in enumerate(assigned):
                rng = Stream.OUTER_FOLDS.generator(self.seed, repeat)
                for number, (_, test) in enumerate(make_folds(*strata, self.n_folds, rng)):
                    numbers[test] = number
        for numbers in assigned:
            check_folds(folds_of(numbers), *strata)
        return FoldLayout(data.y, assigned, data.groups, "folds" if self.n_folds else "sites")


def splits_of(layout: FoldLayout) -> list[Fold]:
    """Return the training and test rows of every fold of every repeat."""
    return [fold for numbers in layout.folds for fold in folds_of(numbers)]


def gather(parts: list[np.ndarray], layout: FoldLayout) -> np.ndarray:
    """Return the folds' predictions in the order of the rows, as (repeats, rows[, classes])."""
    stacked = np.concatenate(parts)
    by_repeat = stacked.reshape(*layout.folds.shape, *stacked.shape[1:])
    places = np.argsort(np.argsort(layout.folds, axis=1, kind="stable"), axis=1)
    return np.array([values[place] for values, place in zip(by_repeat, places, strict=True)])
