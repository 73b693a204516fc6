"""Modules of earlier releases that have moved, and can still be imported by their old names."""

from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and those that now hold its names.
MOVED = {
    "anatomy": ("communities.anatomy",),
    "arguments": ("checks.arguments",),
    "catching": ("runtime.catching",),
    "checkpoint": ("runtime.checkpoint",),
    "colors": ("communities.colors",),
    "community_names": ("communities.names",),
    "compiled": ("runtime.compiled",),
    "evaluation.outcome": ("evaluation.data",),
    "load_options": ("options.loading",),
    "naming": ("interpretation.formats", "evaluation.levels", "solvers.partitions"),
    "parallel": ("runtime.parallel",),
    "plotting.findings": ("interpretation.findings",),
    "plotting.held": ("plotting.result_view",),
    "report.opening": ("interpretation.opening",),
    "report.wording": ("interpretation.methods",),
    "study.cautions": ("interpretation.cautions",),
    "study.verdict": ("interpretation.formats", "interpretation.verdict"),
    "storage": ("runtime.storage",),
    "streams": ("runtime.streams",),
    "study.carried": ("evaluation.linear_models",),
    "study_options": ("options.study",),
    "triangles": ("checks.triangles",),
}


class MovedModules(MetaPathFinder, Loader):
    """Makes an old module from the public names of its successors, when it is asked for."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: Any = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        return ModuleSpec(name, self) if package == "neuroscd" and old in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(MOVED[module.__name__.partition(".")[2]]):
            names = vars(import_module(f"neuroscd.{home}"))
            vars(module).update({key: names[key] for key in names if not key.startswith("_")})
