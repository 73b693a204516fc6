"""Supervised community detection in brain networks (Arroyo and Levina)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from neuroscd.errors import InputError, NeuroscdWarning

if TYPE_CHECKING:
    from neuroscd import datasets, plotting
    from neuroscd.cohort import Atlas, Cohort, load_atlas, load_cohort

__version__ = "0.1.0"

# Names are imported on first use, so that `neuroscd --help` loads no scientific library.
_HOMES = {
    "cohort": ("Atlas", "Cohort", "load_atlas", "load_cohort"),
}

__all__ = [
    "Atlas",
    "Cohort",
    "InputError",
    "NeuroscdWarning",
    "datasets",
    "load_atlas",
    "load_cohort",
    "plotting",
]


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plotting"):
        return import_module(f"neuroscd.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"neuroscd.{home}"), name)
    raise AttributeError(f"module 'neuroscd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
