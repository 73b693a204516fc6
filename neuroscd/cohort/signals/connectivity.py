"""Connectivity between cleaned signals."""

import numpy as np


def pearson(standardised: np.ndarray) -> np.ndarray:
    """Return plain Pearson correlations; nilearn's default would shrink them."""
    return standardised.T @ standardised / len(standardised)


def partial_correlation(standardised: np.ndarray) -> np.ndarray:
    """Return nilearn's partial correlations. The shrinkage allows fewer volumes than nodes."""
    from nilearn.connectome import ConnectivityMeasure

    alive = np.asarray(standardised.any(axis=0))
    matrix = np.zeros((len(alive), len(alive)))
    measure = ConnectivityMeasure(kind="partial correlation")
    matrix[np.ix_(alive, alive)] = measure.fit_transform([standardised[:, alive]])[0]
    return matrix
