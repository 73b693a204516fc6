"""Which numeric covariates are allowed a curved effect."""

from dataclasses import replace

from neuroscd.estimators.design import SUBJECTS_PER_TERM, Design, is_numeric
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.data import AnalysisData

_CLEAR = 0.01


def curved_covariates(data: AnalysisData, always: bool) -> tuple[str, ...]:
    """Return those with which the target clearly bends, and with `always` as many more as fit.

    A model that the user names gets only the first, so that its numbers otherwise stay those of
    straight lines. A curve that the target does not follow cannot pass for the networks' effect.
    """
    table = data.covariates
    if table is None:
        return ()
    able = [name for name, column in table.items() if is_numeric(column) and column.nunique() > 2]
    p_values = {name: _p_of_curve(data, name) for name in able}
    room = len(table) // (2 * SUBJECTS_PER_TERM) if always else 0
    most_bent = sorted(able, key=p_values.__getitem__)[:room]
    return tuple(name for name in able if name in most_bent or p_values[name] <= _CLEAR)


def _p_of_curve(data: AnalysisData, name: str) -> float:
    """Test a spline against a straight line, for the target's mean.

    Covariates leave the edges by least squares, so for classes it is the share that has to be
    straight, and not its log-odds.
    """
    line = CellRegression.adjusted(replace(data, curved=(), sites=None))
    bent = Design.learn_and_encode(data.covariates, None, [name])[1]
    return replace(line, paired=False).p_value(bent)
