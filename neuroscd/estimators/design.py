"""The coding of covariates as columns: numbers, levels, and splines for curved effects."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError, NeuroscdWarning

_FEWEST_CURVE_TERMS, _MOST_CURVE_TERMS = 2, 3
SUBJECTS_PER_TERM = 10
# The outer knots' quantile. Beyond them a spline is straight, so extreme values cannot swing it.
_OUTER_KNOT = 0.025


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column holds quantities, as opposed to levels."""
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def level_names(column: Iterable[Any]) -> list[str]:
    """Return values as text, in which 1 and a spreadsheet's 1.0 are the same."""
    values = column.tolist() if isinstance(column, pd.Series) else column
    return [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in values]


@dataclass(frozen=True)
class Curve:
    """What a restricted cubic spline adds to a straight line, as uncorrelated columns."""

    knots: np.ndarray
    mix: np.ndarray

    @classmethod
    def learn(cls, values: np.ndarray, most_terms: int) -> "Curve | None":
        """Return the spline that these values can bear, if any."""
        distinct = np.unique(values)
        n_terms = min(most_terms, len(distinct) - 2)
        if n_terms < 1:
            return None
        quantiles = np.linspace(_OUTER_KNOT, 1 - _OUTER_KNOT, n_terms + 2)
        knots = np.quantile(values, quantiles)
        if np.diff(knots).min() <= 0:  # many subjects share one value
            knots = np.quantile(distinct, quantiles)
        triangle = np.linalg.qr(_spline_basis(values, knots), mode="r")
        return cls(knots, np.linalg.pinv(triangle, rtol=1e-10)[:, 2:])

    def columns(self, values: np.ndarray) -> np.ndarray:
        """Return (subjects, terms)."""
        return _spline_basis(values, self.knots) @ self.mix


def _spline_basis(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return 1, x and the cubic terms of a spline that is straight beyond its outer knots."""
    x, at = ((points - knots[0]) / (knots[-1] - knots[0]) for points in (values, knots))
    cubes = np.maximum(x[:, None] - at, 0) ** 3
    tamed = (cubes[:, :-1] - cubes[:, -1:]) / (1 - at[:-1])
    return np.column_stack([np.ones(len(x)), x, tamed[:, :-1] - tamed[:, -1:]])


@dataclass(frozen=True)
class Design:
    """The coding of covariates as standardised columns: `levels` is None for a numeric one."""

    levels: dict[str, list[str] | None]
    centre: np.ndarray
    scale: np.ndarray
    curves: dict[str, Curve] = field(default_factory=dict)

    @classmethod
    def learn(
        cls, table: pd.DataFrame, weights: np.ndarray | None = None, curved: Sequence[str] = ()
    ) -> "Design":
        """Return the coding of these subjects, with splines for the `curved` columns."""
        return cls.learn_and_encode(table, weights, curved)[0]

    @classmethod
    def learn_and_encode(
        cls, table: pd.DataFrame, weights: np.ndarray | None = None, curved: Sequence[str] = ()
    ) -> tuple["Design", np.ndarray]:
        """Return the coding of these subjects, and their (subjects, columns)."""
        levels = {
            name: None if is_numeric(column) else sorted(set(level_names(column)))
            for name, column in table.items()
        }
        afforded = len(table) // (SUBJECTS_PER_TERM * max(len(curved), 1))
        most = min(max(afforded, _FEWEST_CURVE_TERMS), _MOST_CURVE_TERMS)
        learned = {name: Curve.learn(_numbers(table, name), most) for name in curved}
        curves = {name: curve for name, curve in learned.items() if curve is not None}
        raw = _raw_columns(table, levels, curves)
        centre = np.average(raw, axis=0, weights=weights)
        # A constant column is scaled to nothing: its rounding errors are no covariate.
        scale = np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), np.inf)
        return cls(levels, centre, scale, curves), (raw - centre) / scale

    def encode(self, table: pd.DataFrame) -> np.ndarray:
        """Return (subjects, columns). A level not seen before counts as the training average."""
        raw = _raw_columns(table, self.levels, self.curves)
        return np.nan_to_num((raw - self.centre) / self.scale)


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table:
        raise InputError(
            f"Covariate {name!r} is missing; there are {list(table.columns)}. Give the "
            "covariates that the model was fitted with."
        )
    column = table[name]
    values = column.to_numpy()
    gaps = ~np.isfinite(values) if values.dtype.kind == "f" else pd.isna(values)
    if gaps.any():
        raise InputError(
            f"Covariate {name!r} is missing or infinite for subject {column.index[gaps.argmax()]}. "
            "Nothing is imputed: fill it in, or leave the subject out."
        )
    return column


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    if not is_numeric(column := _column(table, name)):
        raise InputError(f"Covariate {name!r} was taken as numeric and is not now. Give numbers.")
    return column.to_numpy(dtype=float)


def _raw_columns(
    table: pd.DataFrame, levels: dict[str, list[str] | None], curves: dict[str, Curve]
) -> np.ndarray:
    """Return numbers as they are and levels as indicators, which are NaN for an unknown level."""
    columns = []
    for name, known in levels.items():
        if known is None:
            values = _numbers(table, name)
            columns.append(values[:, None])
            if name in curves:
                columns.append(curves[name].columns(values))
            continue
        given = np.array(level_names(_column(table, name)))
        hits = given[:, None] == np.array(known)
        if not (seen := hits.any(axis=1, keepdims=True)).all():
            # Another table may write a level in another case.
            alike = np.char.lower(given)[:, None] == np.char.lower(np.array(known))
            hits = np.where(seen, hits, alike & (alike.sum(axis=1, keepdims=True) == 1))
            seen = hits.any(axis=1, keepdims=True)
        if new := sorted(set(given[~seen[:, 0]].tolist())):
            warnings.warn(
                f"Covariate {name!r} has levels that the training subjects lack "
                f"({', '.join(new[:5])}{', ...' * (len(new) > 5)}). Nothing is known of their "
                "effect, so those subjects are not adjusted for it.",
                NeuroscdWarning,
                stacklevel=3,
            )
        columns.append(np.where(seen, hits, np.nan))
    return np.hstack(columns)


def least_squares(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the (columns, subjects) matrix that turns values into their slopes on a design."""
    root = np.sqrt(weights)
    return np.linalg.pinv(columns * root[:, None], rtol=1e-8) * root


def determines(design: np.ndarray, target: np.ndarray) -> bool:
    """Tell whether a (classes, subjects) target is a linear function of a centred design."""
    centred = (target - target.mean(axis=1, keepdims=True)).T
    design = design - design.mean(axis=0)
    left = centred - design @ np.linalg.lstsq(design, centred, rcond=1e-8)[0]
    return bool(np.vdot(left, left) < 1e-6 * np.vdot(centred, centred))
