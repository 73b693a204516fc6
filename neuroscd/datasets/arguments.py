"""Checks of the arguments that the data set functions share."""

import math
from numbers import Integral, Real

import numpy as np

from neuroscd.errors import InputError

Seed = int | np.random.Generator | np.random.RandomState | None


def check_count(name: str, value: object, low: int, high: int | None = None) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if low <= count and (high is None or count <= high):
            return
    allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise InputError(f"{name} is {value!r}. Give a whole number {allowed}.")


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse anything but a finite number from `low` to `high`."""
    if not (isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high):
        bound = f" of at least {low:g}" if math.isfinite(low) else ""
        bound += f" and at most {high:g}" if math.isfinite(high) else ""
        raise InputError(f"{name} is {value!r}. Give a finite number{bound}.")


def make_generator(random_state: Seed) -> np.random.Generator:
    """Return a generator for any of the seeds that NumPy and scikit-learn take."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"random_state is {random_state!r}. Give a whole number of at least 0, a NumPy "
            "generator, or None."
        ) from error
