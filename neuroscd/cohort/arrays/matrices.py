"""Check one matrix, and tell what its values can be."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroscd.errors import InputError
from neuroscd.files.messages import option

_ROUNDING = 1e-4


@dataclass(frozen=True)
class Facts:
    """What inspection found.

    `scale` is "r" for a valid correlation matrix, "z" for one known to be Fisher z, "bounded" for
    another within [-1, 1], and "other" for the rest.
    """

    dead: np.ndarray
    scale: str
    # Finite, exactly symmetric and zero on the diagonal already.
    ready: bool = False
    mirrored: bool = False
    unit_diagonal: bool = False
    # The greatest size of an edge.
    peak: float = 1.0


def tidy_matrix(values: np.ndarray, mirrored: bool = False) -> np.ndarray:
    """Return an inspected matrix as a finite, symmetric copy with a zero diagonal."""
    matrix: Any = np.array(values, dtype=working_dtype(values))
    np.fill_diagonal(matrix, 0)
    if not np.isfinite(matrix).all():
        matrix[np.isnan(matrix)] = 0
    if mirrored:
        return matrix + matrix.T
    return matrix if np.array_equal(matrix, matrix.T) else matrix / 2 + matrix.T / 2


def working_dtype(values: np.ndarray) -> type:
    """Return float32 for data that are no finer than that, and float64 otherwise."""
    return np.float32 if values.dtype.kind == "f" and values.dtype.itemsize <= 4 else np.float64


def inspect_matrix(values: np.ndarray, name: str, is_fisher_z: bool = False) -> Facts:
    """Refuse a matrix that is asymmetric or has holes, and describe any other."""
    matrix: Any = np.array(values, dtype=working_dtype(values))
    diagonal = matrix.diagonal().copy()
    np.fill_diagonal(matrix, 0)
    finite = bool(np.isfinite(matrix).all())
    exact = finite and np.array_equal(matrix, matrix.T)
    mirrored = False
    if exact:
        dead = ~matrix.any(axis=1)
    else:
        empty = np.isnan(matrix) | (matrix == 0)
        below = np.tri(len(matrix), k=-1, dtype=bool)
        mirrored = bool(empty[below].all() != empty.T[below].all())
        if mirrored:
            matrix[below if empty[below].all() else below.T] = 0
            matrix = matrix + matrix.T
            empty = empty & empty.T
        dead = empty.all(axis=1) & empty.all(axis=0)
        matrix[dead], matrix[:, dead] = 0, 0
        _check_finite_and_symmetric(matrix, name)
    peak, unit = float(np.abs(matrix).max()), bool((np.abs(diagonal[~dead] - 1) < 1e-3).all())
    scale = "z" if is_fisher_z else _scale(matrix, diagonal[~dead], peak)
    return Facts(dead, scale, exact and not diagonal.any(), mirrored, unit and peak > 0, peak)


def _check_finite_and_symmetric(matrix: np.ndarray, name: str) -> None:
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"{name} has non-finite values, such as {matrix[row, column]} at row {row + 1}, column "
            f"{column + 1}. Only the diagonal and whole regions may be missing; compute it again."
        )
    gaps = np.abs(matrix - matrix.T)
    if gaps.max() > 2 * _ROUNDING * np.abs(matrix).max():
        row, column = np.unravel_index(gaps.argmax(), gaps.shape)
        raise InputError(
            f"{name} is not symmetric: row {row + 1}, column {column + 1} is "
            f"{matrix[row, column]:g}, and its mirror is {matrix[column, row]:g}. Make directed "
            f"networks symmetric; for square time series, give {option('kind', 'timeseries')}."
        )


def _scale(matrix: np.ndarray, diagonal: np.ndarray, peak: float) -> str:
    # arctanh(1) is infinite, or with rounding either large or undefined.
    if np.isposinf(diagonal).any() and not (diagonal < 2).any():
        return "z"
    if peak > 1 + _ROUNDING:
        return "other"
    usual = ~np.isfinite(diagonal) | (diagonal == 0) | (np.abs(diagonal - 1) < 1e-3)
    return "r" if usual.all() and is_semidefinite(matrix) else "bounded"


def is_semidefinite(matrix: np.ndarray) -> bool:
    """Tell whether a matrix with ones on its diagonal is a correlation matrix, up to rounding."""
    values = np.array(matrix, dtype=float)
    np.fill_diagonal(values, 0)
    if np.abs(values).max() > 1 + _ROUNDING:
        return False
    step = 5e-4
    for decimals in (3, 2):
        scaled = values[:8] * 10**decimals
        if np.abs(scaled - np.rint(scaled)).max() < 1e-3:
            step = 10.0**-decimals
    # Rounding to `step` moves the eigenvalues by up to about 0.6 step sqrt(n).
    np.fill_diagonal(values, 1 + 0.8 * step * np.sqrt(len(values)))
    try:
        np.linalg.cholesky(values)
    except np.linalg.LinAlgError:
        return False
    return True
