"""Keeps a permutation test valid where some people's networks vary more than others'.

A score's error comes mostly from the people who weigh most in it: a small class, or those with an
extreme target. If they also vary more, the real score is noisier than any permuted one, and would
pass too often. So the test compares scores that are divided by their noise (Chung and Romano
2013, Annals of Statistics 41, 484). That is still exact where everyone is alike.
"""

import numpy as np
from scipy.stats import rankdata

_LEAST_PROBABILITY = 1e-12
_ROUNDING = 1e-9


def relative_noise(predictions: np.ndarray, y: np.ndarray) -> float:
    """Return a score's error, in units of what it would be if everyone's prediction varied alike.

    The predictions are (repeats, rows[, classes]). Two classes of one size give exactly 1.
    """
    if predictions.ndim == 2:
        target, values = y[:, None] - y.mean(), predictions[..., None]
    else:
        target = np.eye(predictions.shape[2])[y]
        target = (target - target.mean(axis=0)) / np.maximum(target.var(axis=0), _ROUNDING)
        logs = np.log(np.maximum(predictions, _LEAST_PROBABILITY))
        values = logs - logs.mean(axis=2, keepdims=True)
    left = values - values.mean(axis=1, keepdims=True)
    left -= target @ (np.linalg.pinv(target, rtol=_ROUNDING) @ left)
    if np.abs(left).max() <= _ROUNDING * np.abs(values).max():
        return 1.0
    if predictions.ndim == 3:  # the AUC knows only their order
        left = rankdata(left, axis=1) - (len(y) + 1) / 2
    weights, squares = target**2, (left**2).mean(axis=0)
    variance = np.vdot(weights, squares)
    if not variance:
        return 1.0
    return float(np.sqrt(variance / (weights.mean(axis=0) @ squares.sum(axis=0))))


def studentised(null: np.ndarray, observed: float, ratios: np.ndarray) -> np.ndarray:
    """Return permuted scores at the real one's noise, which is `ratios` times their own.

    The real score then has the same rank among them as if each were divided by its noise.
    """
    centre = np.append(null, observed).mean()
    return null + (null - centre) * (ratios - 1)
