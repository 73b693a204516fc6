"""Check one matrix, and decide for a cohort whether its values need the Fisher transform."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroscd.cohort.record import Record
from neuroscd.errors import InputError
from neuroscd.files.messages import listing, option

CLIP = 0.999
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
    scale = "z" if is_fisher_z else _scale(matrix, diagonal[~dead])
    return Facts(dead, scale, exact and not diagonal.any(), mirrored)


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


def _scale(matrix: np.ndarray, diagonal: np.ndarray) -> str:
    # arctanh(1) is infinite, or with rounding either large or undefined.
    if np.isposinf(diagonal).any() and not (diagonal < 2).any():
        return "z"
    if np.abs(matrix).max() > 1 + _ROUNDING:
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


def fisher_transform(matrix: np.ndarray) -> np.ndarray:
    """Return arctanh of the clipped correlations, in place."""
    return np.arctanh(np.clip(matrix, -CLIP, CLIP, out=matrix), out=matrix)


def _named(scales: Sequence[tuple[str, str]], *kinds: str) -> list[str]:
    return [name for name, scale in scales if scale in kinds]


def decide_fisher(
    scales: Sequence[tuple[str, str]], fisher_z: bool | str, record: Record
) -> tuple[bool, str]:
    """Return whether to transform, and the scale that results: "z", "r" or "other"."""
    valid, known_z = _named(scales, "r"), _named(scales, "z")
    if valid and known_z:
        raise InputError(
            f"Some matrices are Fisher z ({listing(known_z, 3)}) and some are correlations "
            f"({listing(valid, 3)}). Bring them to one scale."
        )
    if fisher_z is True and (beyond := _named(scales, "z", "other")):
        raise InputError(
            f"The Fisher transform needs correlations, but {listing(beyond, 3)} "
            f"{'is Fisher z already' if known_z else 'has values outside [-1, 1]'}. "
            f"Leave out {option('fisher_z', True)}."
        )
    all_valid = len(valid) == len(scales)
    if fisher_z is True or (fisher_z == "auto" and all_valid):
        why = "as asked" if fisher_z is True else "since the values are correlations"
        record.note(f"Fisher z was applied, {why}; r was clipped at {CLIP}.")
        return True, "z"
    if fisher_z is False or known_z:
        why = "the matrices are Fisher z already" if known_z else "as asked"
        record.note(f"Fisher z was not applied: {why}.")
    elif valid:
        record.warn(
            f"Fisher z was not applied: {len(valid)} of {len(scales)} matrices are valid "
            f"correlation matrices, but not {listing(_named(scales, 'bounded', 'other'), 4)}. "
            f"Check that all are on one scale; {option('fisher_z', True)} transforms them all."
        )
    elif _named(scales, "other"):
        record.note("Fisher z was not applied: values outside [-1, 1] are not correlations.")
    else:
        record.note(
            "Fisher z was not applied: the values lie within [-1, 1], but the matrices are not "
            "positive semi-definite with a unit diagonal. If they are thresholded or partial "
            f"correlations, {option('fisher_z', True)} transforms them."
        )
    return False, "z" if known_z else "r" if all_valid else "other"


def repeat_fisher(
    scales: Sequence[tuple[str, str]], recipe: Mapping[str, Any], record: Record
) -> tuple[bool, str]:
    """Return whether new matrices need the transform to reach the scale of the training data."""
    goal = recipe["scale"]
    valid, known_z, beyond = (_named(scales, kind) for kind in ("r", "z", "other"))
    if goal != "z":
        if goal == "r" and (known_z or beyond):
            raise InputError(
                f"The training data were correlations, and {listing(known_z + beyond, 3)} is not. "
                "Give correlations."
            )
        if (goal == "r") != (len(valid) == len(scales)) and recipe["fisher_z"] == "auto":
            record.warn(
                "The new matrices are valid correlation matrices, and the training ones were not. "
                "Check that both are on one scale."
            )
        record.note("Fisher z was not applied, as in training.")
        return False, goal
    forced = recipe["fisher_z"] is True and recipe["kind"] == "matrices"
    if len(valid) == len(scales) or (forced and not known_z and not beyond):
        if not recipe["fisher_z_applied"]:
            record.warn("The training matrices came as Fisher z, and these look like correlations.")
        record.note(f"Fisher z was applied, to match training; r was clipped at {CLIP}.")
        return True, "z"
    if valid and (known_z or not beyond):
        raise InputError(
            f"Some new matrices are correlations ({listing(valid, 3)}) and some are not "
            f"({listing(_named(scales, 'z', 'bounded', 'other'), 3)}). Give them on one scale."
        )
    if known_z or not recipe["fisher_z_applied"]:
        record.note("Fisher z was not applied again: the new matrices are Fisher z already.")
    else:
        record.warn(
            "The training matrices were Fisher-transformed. The new ones are not valid correlation "
            "matrices, so they were taken to be Fisher z already. Check that they are."
        )
    return False, "z"
