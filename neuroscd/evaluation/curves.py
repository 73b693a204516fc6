"""Which numeric covariates are allowed a curved effect."""

import numpy as np
from scipy import stats

from neuroscd.estimators.design import Design, is_numeric
from neuroscd.evaluation.outcome import Outcome
from neuroscd.solvers.fixed import fit_covariates

_CLEAR = 0.01


def curved_covariates(outcome: Outcome, always: bool) -> tuple[str, ...]:
    """Return all that can bear a spline, or only those with which the target clearly bends.

    The second serves a model that the user names, whose numbers otherwise stay those of straight
    lines. A curve that the target does not follow cannot pass for an effect of the networks.
    """
    table = outcome.covariates
    if table is None:
        return ()
    numeric = [name for name, column in table.items() if is_numeric(column)]
    able = [name for name in numeric if Design.learn(table, None, [name]).curves]
    chosen = able if always else [name for name in able if _p_of_curve(outcome, name) <= _CLEAR]
    return tuple(Design.learn(table, None, chosen).curves)


def _p_of_curve(outcome: Outcome, name: str) -> float:
    """Test a spline against a straight line by their likelihood ratio, counting a group once."""
    straight, bent = (
        Design.learn_and_encode(outcome.covariates, None, curved)[1] for curved in ((), (name,))
    )
    before, after = (fit_covariates(own.T, outcome.response).objective for own in (straight, bent))
    gain = 2 * (before - after) if outcome.classify else np.log(before / max(after, 1e-12 * before))
    n_free = len(np.unique(outcome.groups)) - bent.shape[1]
    return float(stats.chi2.sf(n_free * gain, bent.shape[1] - straight.shape[1]))
