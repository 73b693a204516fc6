"""What the networks' added value is measured from."""

import numpy as np

from neuroscd.evaluation.metrics import LOWER_IS_BETTER, Estimate

# Either can be bought with the other, so chance sets no floor for them.
_WITHOUT_FLOOR = ("sensitivity", "specificity")


def reference(metric: str, covariates: Estimate, chance: Estimate) -> Estimate:
    """Return the score of the covariates alone, or that of chance if they do worse.

    Covariates that cannot predict often score below chance, and to undo that is no gain.
    """
    if metric in _WITHOUT_FLOOR:
        return covariates
    if metric == "r2":  # guessing the training subjects' mean scores a little below zero
        chance = Estimate(0.0, np.zeros_like(chance.influence), constant=True)
    sign = -1 if metric in LOWER_IS_BETTER else 1
    return covariates if sign * covariates.value >= sign * chance.value else chance
