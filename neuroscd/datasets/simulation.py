"""The simulation of Arroyo and Levina (arXiv 2002.01645)."""

from dataclasses import dataclass

import numpy as np

from neuroscd.checks.arguments import Seed, check_count, check_number, make_generator

_N_COMMUNITIES = 4
_COMMUNITY_SIZE = 10
_EDGE_SD = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated networks, their responses, and the truth behind them.

    Attributes
    ----------
    connectomes : ndarray of shape (subjects, 40, 40)
        The networks, symmetric with a zero diagonal.
    y : ndarray of shape (subjects,)
        Each subject's response.
    labels : ndarray of shape (40,)
        Each node's true community, 0 to 3.
    coef : ndarray of shape (40, 40)
        The true coefficients B: 1 within a community, 0 between and on the diagonal.
    """

    connectomes: np.ndarray
    y: np.ndarray
    labels: np.ndarray
    coef: np.ndarray

    def __repr__(self) -> str:
        return f"Simulation({len(self.y)} synthetic networks of {len(self.labels)} nodes)"


def make_simulation(
    n_subjects: int = 150, *, sigma: float = 1.0, t: float = 0.025, random_state: Seed = None
) -> Simulation:
    """Draw one data set of the paper's simulation: 40 nodes in four communities of ten.

    Edges are Gaussian with a standard deviation of 0.1. Their mean is 0.3 within each half of
    the network and 0.1 between the halves, so the mean network shows only two communities.
    The response is the sum of A * B over all entries, which counts each edge twice, plus noise.

    Parameters
    ----------
    n_subjects : int
        The number of networks (N).
    sigma : float
        The standard deviation of the response's noise.
    t : float
        The width of the uniform shift that each subject adds to the edges within the four
        communities. At 0, only the response tells the four apart.
    random_state : int or Generator, optional
        The seed.

    Returns
    -------
    Simulation
        The networks, the responses, and the true communities and coefficients.

    Examples
    --------
    >>> from neuroscd import datasets
    >>> datasets.make_simulation(75, random_state=0)
    Simulation(75 synthetic networks of 40 nodes)
    """
    check_count("n_subjects", n_subjects, 1)
    check_number("sigma", sigma, 0)
    check_number("t", t, -np.inf)
    rng = make_generator(random_state)

    labels = np.repeat(np.arange(_N_COMMUNITIES), _COMMUNITY_SIZE)
    rows, columns = np.triu_indices(len(labels), 1)
    within = labels[rows] == labels[columns]
    same_half = labels[rows] // 2 == labels[columns] // 2
    shifts = t * rng.uniform(-0.5, 0.5, n_subjects)
    edges = rng.normal(np.where(same_half, 0.3, 0.1) + np.outer(shifts, within), _EDGE_SD)

    connectomes = np.zeros((n_subjects, len(labels), len(labels)))
    connectomes[:, rows, columns] = connectomes[:, columns, rows] = edges
    coef = np.equal.outer(labels, labels) - np.eye(len(labels))
    y = np.tensordot(connectomes, coef) + sigma * rng.standard_normal(n_subjects)
    return Simulation(connectomes, y, labels, coef)
