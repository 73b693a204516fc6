"""A study's cells: their effects, their rank, and what may be said of each."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neuroscd.communities.names import CommunityNames
from neuroscd.evaluation.levels import LEVEL
from neuroscd.plotting.result_view import ResultView
from neuroscd.interpretation.formats import alike, number

LOG_UNIT = "Log connectome"
_AGAINST_COVARIATES = "Better than the covariates alone?"
# "Higher in 1 than in 0" is no sentence, and "in F" reads as a community.
_CODE = re.compile(r"[-+\d.]+|[a-z]|true|false|yes|no", re.IGNORECASE)


@dataclass(frozen=True)
class Effects:
    """Effects on one scale, as (contrasts, cells), and the subjects' values, as (subjects, cells).

    There is one contrast, or one for each of three or more classes. Unknown limits are NaN.
    """

    unit: str
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    values: np.ndarray | None

    def sign(self, contrast: int, cell: int) -> int:
        """Return the direction that the interval supports, or 0."""
        return int(self.low[contrast, cell] > 0) - int(self.high[contrast, cell] < 0)

    def write(self, contrast: int, cell: int) -> str:
        """Return "+0.12 (0.05 to 0.19)"."""
        mean, low, high = (part[contrast, cell] for part in (self.mean, self.low, self.high))
        if np.isnan(mean):
            return "n/a"
        mean_text, *limits = alike(mean, low, high) if np.isfinite(low) else alike(mean)
        return "+" * bool(mean > 0) + mean_text + f" ({' to '.join(limits)})" * bool(limits)


class Reading(NamedTuple):
    """A cell's clearest contrast, its direction as tested, and the scale that shows it."""

    contrast: int
    sign: int
    scale: Effects


@dataclass(frozen=True)
class Findings:
    """The cells of a study or a validation, in the order of cells.tsv.

    `plain` is in the cohort's units. `tested` is the scale of the test: the same, or the log
    connectome. `p` is NaN where the cells were not tested, and `order` ranks them by evidence.
    """

    results: Any
    names: CommunityNames
    first: np.ndarray
    second: np.ndarray
    n_edges: np.ndarray
    plain: Effects
    tested: Effects
    statistic: np.ndarray | None
    p: np.ndarray
    order: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, view: ResultView) -> "Findings":
        """Read the cells of a study of any version."""
        cells, results, arrays = view.tables["cells"], view.results, view.arrays
        classes, names = results["classes"], view.names
        assert names is not None
        suffixes = [f"_{name}" for name in classes] if classes and len(classes) > 2 else [""]

        def read(column: str, unit: str, values: str) -> Effects | None:
            if column + suffixes[0] not in cells:
                return None
            mean, low, high = (
                cells.reindex(columns=[column + limit + end for end in suffixes]).to_numpy(float).T
                for limit in ("", "_low", "_high")
            )
            # Where the covariates determine the target, there are no adjusted values either.
            known = np.isfinite(mean).any()
            return Effects(unit, mean, low, high, arrays.get(values) if known else None)

        unit = results["data"]["edge_weight"]
        plain = read("adjusted_effect", unit, "adjusted_cell_means")
        plain = plain or read("effect", unit, "cell_means")
        assert plain is not None
        tested = read("transformed_effect", LOG_UNIT, "transformed_cell_means") or plain
        statistic = _column(cells, "statistic") if "statistic" in cells else None
        evidence = np.abs(plain.mean).max(axis=0) if statistic is None else statistic
        order = np.argsort(-evidence, kind="stable")[: np.count_nonzero(~np.isnan(evidence))]
        first, second = np.triu_indices(len(names.letters))
        parts = first, second, cells["n_edges"].to_numpy(), plain, tested, statistic
        return cls(results, names, *parts, _column(cells, "p_corrected"), order, arrays["y"])

    @property
    def classes(self) -> list[str] | None:
        """The classes as they read in a sentence, or None for a numeric target."""
        classes = self.results["classes"]
        if classes and any(_CODE.fullmatch(name) for name in classes):
            return [f"class {name}" for name in classes]
        return classes

    @property
    def scales(self) -> list[Effects]:
        """The scales on which the subjects' values are known."""
        both = [self.plain] if self.tested is self.plain else [self.plain, self.tested]
        return [scale for scale in both if scale.values is not None]

    @property
    def headline(self) -> dict[str, str]:
        """The verdict's main answer: against the covariates if there are any, or else chance."""
        verdict = self.results["verdict"]
        if self.results.get("added_value") is None:
            return verdict[0]
        return next(item for item in verdict if item["question"] == _AGAINST_COVARIATES)

    @property
    def predicted(self) -> bool:
        """Whether the networks are shown to predict the target."""
        return self.headline["answer"] == "Yes"

    @property
    def were_tested(self) -> bool:
        """Whether these very cells have corrected p-values."""
        return bool(np.isfinite(self.p).any())

    @property
    def passing(self) -> np.ndarray:
        """The cells that pass the corrected test, by evidence."""
        return self.order[self.p[self.order] <= LEVEL]

    @property
    def claimed(self) -> np.ndarray:
        """The cells that are findings: they pass the test, and the networks predict."""
        return self.passing if self.predicted else self.passing[:0]

    @property
    def adjusted_for(self) -> list[str]:
        """The columns for which the effects are adjusted."""
        return self.results.get("effects_adjusted_for") or self.results["covariates"]

    @property
    def effect_label(self) -> str:
        """What an effect is, for an axis or a table's heading."""
        if self.classes is None:
            kind = "Partial correlation" if self.adjusted_for else "Correlation"
            return f"{kind} with {self.results['target']}"
        if len(self.classes) > 2:
            return f"A class minus the rest ({self.plain.unit})"
        return f"{self.classes[1]} minus {self.classes[0]} ({self.plain.unit})"

    @property
    def status(self) -> str:
        """One line on what the leading cells are worth."""
        n_passing, n_cells = len(self.passing), len(self.order)
        if not self.were_tested:
            return "These cells were not tested, and are not findings."
        if not n_passing:
            return "No cell passes the corrected test, so none is a finding."
        count = f"{n_passing} of {n_cells} cells pass{'es' * (n_passing == 1)} the corrected test"
        if self.predicted:
            return f"{count}."
        return f"{count}, but prediction is not shown, so none is claimed as a finding."

    def code(self, cell: int) -> str:
        """Return the cell's two letters."""
        letters = self.names.letters
        return f"{letters[self.first[cell]]}\N{EN DASH}{letters[self.second[cell]]}"

    def read(self, cell: int) -> Reading:
        """Return the cell's direction, on the cohort's scale if its interval supports it there."""
        tested = self.tested
        size, width = np.abs(tested.mean[:, cell]), tested.high[:, cell] - tested.low[:, cell]
        contrast = int(np.argmax(size / width if (width > 0).all() else size))
        sign = tested.sign(contrast, cell)
        agrees = not sign or self.plain.sign(contrast, cell) == sign
        return Reading(contrast, sign, self.plain if agrees else tested)

    def direction(self, sign: int, contrast: int = 0) -> str:
        """Return "higher in patients" or "falls with age"."""
        if self.classes is None:
            return f"{'rises' if sign > 0 else 'falls'} with {self.results['target']}"
        name = self.classes[1 if len(self.classes) == 2 else contrast]
        return f"{'higher' if sign > 0 else 'lower'} in {name}"

    def test_of(self, cell: int) -> str:
        """Return the cell's corrected p-value in words."""
        return (
            "not tested" if np.isnan(self.p[cell]) else f"corrected p = {number(self.p[cell], 2)}"
        )

    def as_matrix(self, values: np.ndarray) -> np.ndarray:
        """Return a value for each cell as a symmetric matrix."""
        matrix = np.empty((len(self.names.letters),) * 2, dtype=values.dtype)
        matrix[self.first, self.second] = matrix[self.second, self.first] = values
        return matrix


def _column(cells: pd.DataFrame, name: str) -> np.ndarray:
    return cells.reindex(columns=[name]).to_numpy(float)[:, 0]
