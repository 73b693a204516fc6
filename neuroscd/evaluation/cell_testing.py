"""Tests of cells: on subjects who did not choose them, or by repeating the choice."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.checks.arguments import check_choice, check_count
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.estimators.folds import count_folds, make_folds
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.cell_permutations import (
    fixed_cell_p_values,
    ignores_target,
    repeatable_search,
    scales_of,
    searched_cell_p_values,
)
from neuroscd.evaluation.data import Question
from neuroscd.evaluation.effects import cell_table
from neuroscd.evaluation.levels import LEVEL
from neuroscd.evaluation.models import fit_communities
from neuroscd.evaluation.run import Run, start_run
from neuroscd.evaluation.shared_search import SharedSearch
from neuroscd.runtime.parallel import single_thread
from neuroscd.runtime.streams import Stream

N_PERMUTATIONS = 4999
# Each of these repeats the search: many where that is quick, else few.
_MANY_SEARCHES, _FEW_SEARCHES = 999, 199


@dataclass(repr=False)
class CellTests:
    """The result of `cell_tests`.

    Attributes
    ----------
    labels : array (nodes,)
        The partition that was tested. With the method "split" it comes from half of the subjects,
        so it is not that of a model fitted on all of them.
    table : DataFrame
        A row for each cell: its effects with their intervals, the `statistic` that is tested in the
        cohort's own units, its `rank`, and `p_corrected`, which controls the chance of any false
        positive among the cells. Unless the search was repeated, there are also each cell's own `p`
        and its ordinary `F` statistic. `transformed_statistic` and `transformed_p_corrected` are
        the test on the model's scale, where a cell can pass by echoing a change in another.
    discovery, tested : DataFrame
        The subjects whose target chose the partition, and those in whom it was tested.
    method : {"split", "search", "given"}
        How the choice of the partition was allowed for; "given" if the target had no part in it.
    n_permutations : int
        The permutations behind the p-values.
    """

    labels: np.ndarray
    table: pd.DataFrame
    discovery: pd.DataFrame
    tested: pd.DataFrame
    method: str = "split"
    n_permutations: int = N_PERMUTATIONS

    def summary(self) -> dict[str, Any]:
        """Count the subjects and the cells.

        Returns
        -------
        dict
            `method`, `n_discovery`, `n_tested`, `n_cells`, `n_significant`,
            `n_transformed_significant` and `n_permutations`.
        """
        corrected, weaker = self.table["p_corrected"], self.table.get("transformed_p_corrected")
        return {
            "method": self.method,
            "n_discovery": len(self.discovery),
            "n_tested": len(self.tested),
            "n_cells": int(corrected.notna().sum()),
            "n_significant": int((corrected <= LEVEL).sum()),
            "n_transformed_significant": None if weaker is None else int((weaker <= LEVEL).sum()),
            "n_permutations": self.n_permutations,
        }

    def __repr__(self) -> str:
        text = "CellTests({n_significant} of {n_cells} cells pass, in {n_tested} scans; {method})"
        return text.format(**self.summary())

    def _repr_html_(self) -> str:
        leading = self.table.nlargest(10, "statistic" if "statistic" in self.table else "F")
        return f"<p>{self!r}</p>{leading.to_html(index=False, float_format='{:.3g}'.format)}"


def cell_tests(
    cohort: Any,
    target: str,
    *,
    estimator: Any = None,
    covariates: Sequence[str] | None = None,
    groups: str | None = None,
    site: str | None = None,
    method: str = "split",
    permutations: int | None = None,
    problem: str | None = None,
    positive: Any = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    verbose: bool = True,
) -> CellTests:
    """Test each cell's mean edge weight for an association with the target.

    The tests allow for the covariates and the site, for unequal variances, and for repeated or
    paired scans. A class of few people is judged with its few degrees of freedom, so that it
    cannot silence the others. P-values come from permutations of whole groups within sites, and are
    corrected by the largest statistic (Westfall and Young). A given partition is tested on
    everyone.

    Parameters
    ----------
    cohort : Cohort
        From `load_cohort`. Subjects who lack a named column are left out, with a warning.
    target : str
        The column of the outcome.
    estimator : estimator, optional
        A community estimator; by default that of `evaluate`.
    covariates : list of str, optional
        Columns to adjust for.
    groups : str, optional
        A column, such as the family, whose rows stay together. A person's scans always do.
    site : str, optional
        The column within which labels are permuted. It is adjusted for too.
    method : {"split", "search"}
        "split" learns a partition on half of the subjects and tests its cells on the other half.
        "search" tests the partition of all subjects, by repeating the search under each
        permutation. It has more power, and needs the default or another quick solver.
    permutations : int, optional
        By default 4,999; if each repeats the search, 999, or 199 where that is slow.
    problem : {"classification", "regression"}, optional
        By default text and two-valued targets are classes.
    positive : str or number, optional
        The positive one of two classes.
    random_state : int
        The seed of the halves and permutations, and of an estimator that has none.
    n_jobs : int, optional
        Workers. By default the enclosing `joblib.parallel_config` decides.
    verbose : bool
        Print what the target was taken to be, and show progress.

    Returns
    -------
    CellTests
        The partition that was tested, and a table of its cells.
    """
    check_choice("method", method, ("split", "search"))
    count = None if permutations is None else check_count("permutations", permutations)
    question = Question(target, covariates, groups, site, problem, positive)
    run = start_run(
        cohort,
        question,
        estimator=estimator,
        random_state=random_state,
        n_jobs=n_jobs,
        verbose=verbose,
    )
    _warn_of_small_classes(run)
    if method == "split" and getattr(run.estimator, "partition", None) is None:
        return split_and_test(run, count or N_PERMUTATIONS)
    model = fit_communities(run.untuned, run.data, n_jobs)
    if (tests := reported_tests(run, model, count)) is None:
        raise InputError(
            "This search is too slow to repeat under each permutation. Use method='split', or one "
            "number of communities with solver='consensus', 'balanced' or 'spectral'."
        )
    return tests


def _warn_of_small_classes(run: Run) -> None:
    for code, people in CellRegression.plain(run.data).small_classes.items():
        warnings.warn(
            f"The class {(run.data.classes or ())[code]!r} has only {people} people, so only a "
            "very large difference of theirs can pass the test.",
            NeuroscdWarning,
            stacklevel=3,
        )


def split_and_test(run: Run, n_permutations: int) -> CellTests:
    """Test the cells that half of a run's subjects give, on the other half."""
    data, rng = run.data, Stream.SPLIT_TEST.generator(run.seed)
    strata = data.y, data.groups, data.classify
    count_folds(2, 2, *strata, "halves")
    discovery, tested = make_folds(*strata, 2, rng)[0]
    labels = fit_communities(run.untuned, data.subset(discovery), run.n_jobs).labels_
    table = held_out_table(run, labels, tested, n_permutations, rng)
    halves = [run.identities.iloc[rows].reset_index(drop=True) for rows in (discovery, tested)]
    return CellTests(labels, table, halves[0], halves[1], "split", n_permutations)


def held_out_table(
    run: Run, labels: np.ndarray, rows: np.ndarray, n_permutations: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the effects and tests of cells in rows whose target did not choose them."""
    data, raw = run.data.subset(rows), run.raw.subset(rows)
    with single_thread():
        tests = fixed_cell_p_values(scales_of(data, raw), labels, data, n_permutations, rng)
        return cell_table(labels, data, raw, selected=False).assign(**tests)


def given_tests(run: Run, labels: np.ndarray, n_permutations: int | None = None) -> CellTests:
    """Test, in everyone, the cells of a partition that these subjects' target did not choose."""
    count, everyone = n_permutations or N_PERMUTATIONS, run.identities
    rng = Stream.CELL_PERMUTATIONS.generator(run.seed)
    table = held_out_table(run, labels, np.arange(len(everyone)), count, rng)
    return CellTests(labels, table, everyone.iloc[:0], everyone, "given", count)


def reported_tests(run: Run, model: Any, n_permutations: int | None = None) -> CellTests | None:
    """Test the cells of a model of all subjects; None if its search is too slow to repeat."""
    labels, everyone = model.labels_, run.identities
    if ignores_target(model):
        return given_tests(run, labels, n_permutations)
    if (estimator := repeatable_search(model, run.estimator)) is None:
        return None
    shared = isinstance(run.searcher(estimator, permuting=True), SharedSearch)
    quick = shared or (SharedSearch.suits(estimator) and run.is_small)
    count = n_permutations or (_MANY_SEARCHES if quick else _FEW_SEARCHES)
    with single_thread():
        table = cell_table(labels, run.data, run.raw)
        table = table.assign(**searched_cell_p_values(run, labels, estimator, count))
    return CellTests(labels, table, everyone, everyone, "search", count)
