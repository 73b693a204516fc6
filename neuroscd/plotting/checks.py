"""Checks of what is handed to the figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neuroscd.errors import InputError

NO_ATLAS = "Give atlas=cohort.atlas: only a study, or a model fitted on a Cohort, knows its own."


class MissingPartError(InputError):
    """A result or an atlas lacks what a figure shows."""


def as_numbers(
    name: str, values: Any, dimensions: tuple[int, ...] = (1,), *, finite: bool = True
) -> np.ndarray:
    """Return a non-empty float array with one of the allowed numbers of dimensions."""
    if values is None:
        raise InputError(f"{name} is missing. Give it, or give a result as the first argument.")
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers ({error}). Give one.") from error
    if array.ndim not in dimensions or array.size == 0:
        allowed = " or ".join(f"{count}-D" for count in dimensions)
        wanted = "one number" if dimensions == (0,) else f"a non-empty {allowed} array"
        raise InputError(f"{name} has shape {array.shape}. Give {wanted}.")
    if finite and not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values. Give finite numbers.")
    return array


def as_shares(name: str, values: Any, dimensions: tuple[int, ...] = (1,)) -> np.ndarray:
    """Return an array of values from 0 to 1, allowing for rounding."""
    array = as_numbers(name, values, dimensions)
    if array.min() < -1e-6 or array.max() > 1 + 1e-6:
        raise InputError(
            f"{name} runs from {array.min():g} to {array.max():g}. Give values from 0 to 1."
        )
    return np.clip(array, 0, 1)


def as_labels(name: str, values: Any) -> np.ndarray:
    """Return whole numbers from 0."""
    array = as_numbers(name, values)
    wrong = array[(array < 0) | (array != np.round(array))]
    if wrong.size:
        raise InputError(f"{name} holds {wrong[0]:g}. Give whole numbers from 0.")
    return array.astype(int)


def as_matrices(
    name: str, values: Any, dimensions: tuple[int, ...] = (2, 3), *, finite: bool = True
) -> np.ndarray:
    """Return a stack of square matrices; a single matrix becomes a stack of one."""
    array = as_numbers(name, values, dimensions, finite=finite)
    if array.shape[-1] != array.shape[-2]:
        raise InputError(f"{name} has shape {array.shape}. Give a square matrix.")
    return array.reshape(-1, *array.shape[-2:])


def check_same_size(what: str, **sizes: int) -> None:
    """Refuse inputs that disagree on the number of `what`."""
    if len(set(sizes.values())) > 1:
        found = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise InputError(
            f"The number of {what} differs: {found}. Give the same {what}, in the same order."
        )


def name_classes(class_names: Sequence[object] | None, n_classes: int) -> list[str]:
    """Return each class's name."""
    if class_names is None:
        return [f"Class {index}" for index in range(n_classes)]
    check_same_size("classes", class_names=len(class_names), data=n_classes)
    return [str(name) for name in class_names]


def name_panels(class_names: Sequence[object] | None, n_panels: int, contrast: str) -> list[str]:
    """Return a title a class. Two classes share one matrix, whose sign `contrast` explains."""
    if n_panels == 1 and class_names is None:
        return [""]
    if n_panels == 1 and class_names is not None and len(class_names) == 2:
        first, second = class_names
        return [contrast.format(first=first, second=second)]
    return name_classes(class_names, n_panels)
