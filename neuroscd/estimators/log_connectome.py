"""The log connectome: the matrix logarithm of each subject's shrunk correlation matrix."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from neuroscd.checks.arguments import check_choice
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.estimators.cohorts import is_cohort
from neuroscd.estimators.inputs import read_matrices
from neuroscd.runtime.parallel import single_thread
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import edge_ends, to_matrices

EDGE_TRANSFORMS = (None, "matrix_log")
# Toward the identity, since a scan often has fewer volumes than nodes.
SHRINKAGE = 0.3
# Rounding, clipping and the averaging of runs leave eigenvalues a little below zero.
_LOWEST_EIGENVALUE = -0.25
_ROUNDING = 0.02
# The Fisher z of a correlation of 1 - 4e-9. Beyond it are counts, whose tanh is all ones.
_LARGEST_Z = 10
_N_INSPECTED = 20
_REMEDY = (
    "The log connectome needs Pearson correlations or their Fisher z. For counts, residuals, "
    "partial correlations and the like, set edge_transform=None (--edge-transform none)."
)


class NotCorrelationsError(InputError):
    """Matrices that have no log connectome; `reason` says why, without the remedy."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.reason} {_REMEDY}"


def log_connectomes(connectomes: Any, scale: str = "auto") -> np.ndarray:
    """Return the edges that a model with `edge_transform="matrix_log"` sees.

    For each subject alone, with R the correlation matrix, this is logm(0.7 R + 0.3 I) with the
    diagonal set to zero: Archakov and Hansen's generalised Fisher transformation, with shrinkage.

    Parameters
    ----------
    connectomes : Cohort or array of shape (subjects, nodes, nodes)
        Pearson correlations or their Fisher z.
    scale : {"auto", "z", "r"}
        Which of the two. A Cohort knows. Otherwise "auto" takes a diagonal of ones to mean r,
        and else asks the values; where both fit, it warns and reads them as Fisher z.

    Returns
    -------
    ndarray of shape (subjects, nodes, nodes)
        Symmetric, with a zero diagonal. A model's `coef_` applies to these.

    Examples
    --------
    >>> from neuroscd import datasets, log_connectomes
    >>> log_connectomes(datasets.make_cohort(4, random_state=0).cohort).shape
    (4, 264, 264)
    """
    check_choice("scale", scale, ("auto", "z", "r"))
    networks = read_matrices(connectomes.connectomes if is_cohort(connectomes) else connectomes)
    logged = take_log(networks, connectomes, None if scale == "auto" else scale)
    return to_matrices(logged.flat, logged.n_nodes)


def take_log(
    networks: Networks, source: Any, scale: str | None = None, names: Any = None
) -> Networks:
    """Return the log connectomes of the networks that were read from `source`.

    `scale` is what to assume of a source that does not say whether it holds r or z.
    """
    if networks.logged_from is not None:
        return networks
    with single_thread():
        found = _stated_scale(source, networks) or scale or _apparent_scale(networks)
        if scale is None and not (is_cohort(source) and source.recipe["kind"] != "matrices"):
            _refuse_partial(networks, found)
        if names is None and is_cohort(source):
            names = np.asarray(source.participants.get("participant_id", source.groups))
        edges = np.empty((len(networks), len(networks.columns)), dtype=networks.flat.dtype)
        ends, subjects = edge_ends(networks.n_nodes), networks.rows
        for part, block in networks.blocks():
            for row, values in enumerate(block, part.start):
                name = subjects[row] if names is None else names[subjects[row]]
                edges[row] = _log_matrix(values, networks.n_nodes, found, name)[ends]
    return replace(networks.with_edges(edges), logged_from=found)


def _correlations(edges: np.ndarray, n_nodes: int, scale: str) -> np.ndarray:
    return to_matrices(np.tanh(edges) if scale == "z" else edges, n_nodes) + np.eye(n_nodes)


def _log_matrix(edges: np.ndarray, n_nodes: int, scale: str, name: Any) -> np.ndarray:
    if (largest := np.abs(edges).max()) > (_LARGEST_Z if scale == "z" else 1 + _ROUNDING):
        kind = "Fisher z" if scale == "z" else "correlation"
        raise NotCorrelationsError(
            f"Subject {name} has an edge of {largest:g}, which is no {kind}."
        )
    values, vectors = np.linalg.eigh(_correlations(edges, n_nodes, scale))
    if values[0] < _LOWEST_EIGENVALUE:
        raise NotCorrelationsError(
            f"The matrix of subject {name} has an eigenvalue of {values[0]:.2f}, and a correlation "
            "matrix has none below 0."
        )
    return (vectors * np.log((1 - SHRINKAGE) * values + SHRINKAGE)) @ vectors.T


def _stated_scale(source: Any, networks: Networks) -> str | None:
    """Return "r" or "z" if a cohort's record, or a diagonal of ones, says which."""
    if is_cohort(source):
        if source.holds != "other":
            return source.holds.removeprefix("pearson_")
        if source.recipe["options"].get("connectivity") == "partial":
            raise NotCorrelationsError("The cohort holds partial correlations.")
    diagonal = np.delete(networks.flat[networks.rows[0]], networks.columns)
    n_nodes = networks.n_nodes
    if networks.flat.shape[1] == n_nodes**2:
        diagonal = networks.flat[networks.rows[0], :: n_nodes + 1]
    # nilearn's vectors hold the diagonal divided by the root of 2.
    ones = len(diagonal) and any(np.allclose(diagonal, one, atol=1e-3) for one in (1, 0.5**0.5))
    return "r" if ones else None


def _inspected(networks: Networks) -> np.ndarray:
    return networks.flat[networks.rows[:_N_INSPECTED]][:, networks.columns].astype(float)


def _apparent_scale(networks: Networks) -> str:
    if any(np.abs(block).max() > 1 + 1e-6 for _, block in networks.blocks()):
        return "z"
    lowest = np.linalg.eigvalsh(_correlations(_inspected(networks), networks.n_nodes, "r"))[:, 0]
    if lowest.min() < -_ROUNDING:
        return "z"
    # Scans shorter than the network is large give singular r, which no z imitates in everyone.
    if np.abs(lowest).max() < 1e-3:
        return "r"
    warnings.warn(
        "These edges could be correlations or their Fisher z, and were read as Fisher z. If they "
        "are correlations, set their diagonal to 1, or give the Cohort itself.",
        NeuroscdWarning,
        stacklevel=2,
    )
    return "z"


def _refuse_partial(networks: Networks, scale: str) -> None:
    """Partial correlations can be positive definite too, but their eigenvalues stay below 2."""
    matrices = _correlations(_inspected(networks), networks.n_nodes, scale)
    if len(matrices) < _N_INSPECTED // 2 or np.linalg.eigvalsh(matrices.mean(axis=0))[-1] < 1.7:
        return  # too few to tell, or so weak that the logarithm changes little
    if np.linalg.eigvalsh(matrices)[:, -1].max() < 2:
        raise NotCorrelationsError(
            "The matrices look like partial correlations: their eigenvalues approach 2, and never "
            "pass it."
        )
