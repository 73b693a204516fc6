"""Which numeric covariates are allowed a curved effect."""

from dataclasses import replace

from neuroscd.estimators.design import Design, is_numeric
from neuroscd.evaluation.association import Regression
from neuroscd.evaluation.outcome import Outcome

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
    """Test a spline against a straight line, for the target's mean.

    Covariates leave the edges by least squares, so for classes it is the share that has to be
    straight, and not its log-odds.
    """
    line = Regression.adjusted(replace(outcome, curved=(), sites=None))
    bent = Design.learn_and_encode(outcome.covariates, None, [name])[1]
    return replace(line, paired=False).p_value(bent)
