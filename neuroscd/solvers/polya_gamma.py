"""Polya-Gamma draws (Polson, Scott and Windle 2013), which make a logistic likelihood Gaussian."""

import numpy as np

_N_TERMS = 8


def polya_gamma(shape: np.ndarray, tilt: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw PG(shape, tilt) for any positive shapes, as weighted subjects need.

    The variable is an infinite sum of scaled gamma variables. The first terms are drawn, and one
    gamma variable stands for the rest, chosen so that the mean and the variance are exact.
    """
    half = np.maximum(np.abs(tilt), 1e-2) / 2  # below this the closed forms lose their digits
    scales = 1 / (2 * (np.pi * (np.arange(_N_TERMS)[:, None] + 0.5)) ** 2 + 2 * half**2)
    tanh = np.tanh(half)
    rest_mean = tanh / (4 * half) - scales.sum(axis=0)
    rest_variance = (tanh - half * (1 - tanh**2)) / (16 * half**3) - (scales**2).sum(axis=0)
    first = (rng.standard_gamma(shape, size=scales.shape) * scales).sum(axis=0)
    rest = rng.standard_gamma(shape * rest_mean**2 / rest_variance) * rest_variance / rest_mean
    return first + rest
