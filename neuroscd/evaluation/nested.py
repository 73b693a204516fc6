"""Nested cross-validation against baselines."""

from collections.abc import Sequence
from typing import Any

from neuroscd.evaluation.comparison import compare
from neuroscd.evaluation.data import Question
from neuroscd.evaluation.run import start_run
from neuroscd.evaluation.scheme import Scheme
from neuroscd.evaluation.scoring import Evaluation
from neuroscd.options.study import BASELINES
from neuroscd.runtime.storage import PathLike


def evaluate(
    cohort: Any,
    target: str,
    *,
    estimator: Any = None,
    covariates: Sequence[str] | None = None,
    groups: str | None = None,
    site: str | None = None,
    folds: int | None = None,
    repeats: int = 1,
    leave_site_out: bool = False,
    baselines: Sequence[str] = BASELINES,
    permutations: int = 0,
    problem: str | None = None,
    positive: Any = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    verbose: bool = True,
) -> Evaluation:
    """Compare the supervised communities with baselines, by nested cross-validation.

    Everything that is learned, the partition and the covariates' effects included, is learned
    from each fold's training subjects.

    Parameters
    ----------
    cohort : Cohort
        From `load_cohort`. Subjects who lack a named column are left out, with a warning.
    target : str
        The column to predict.
    estimator : estimator, optional
        The supervised model. By default the consensus search: on log connectomes for Pearson
        correlations or their Fisher z, on the square roots of weights that are never negative, and
        otherwise on the values as they are. The baselines get the same edges.
    covariates : list of str, optional
        Columns whose effects are removed from the edges, and to which the communities' added value
        is measured. Numeric ones get splines: always with the default model, and with a given one
        if the target clearly bends with them.
    groups : str, optional
        A column, such as the family, whose rows stay together. A person's scans always do.
    site : str, optional
        The column within which labels are permuted. Name it as a covariate too, to remove it.
    folds : int, optional
        By default 10, or as many as the smallest class allows.
    repeats : int
        The number of differently shuffled cross-validations to average.
    leave_site_out : bool
        Test on each site in turn.
    baselines : list of str
        Of "graded", "atlas", "unsupervised", "cpm", "edge_ridge", "edge_lasso" and "covariates".
        Those that the data do not allow are skipped. Chance is always included.
    permutations : int
        The number of times that the supervised model's whole cross-validation is run again under
        the null of no information beyond the covariates.
    problem : {"classification", "regression"}, optional
        By default text and two-valued targets are classes.
    positive : str or number, optional
        The positive one of two classes.
    random_state : int
        The seed of the folds and permutations, and of an estimator that has none.
    n_jobs : int, optional
        Workers. By default the enclosing `joblib.parallel_config` decides.
    checkpoint : path, optional
        A folder that keeps finished work, from which the same call resumes.
    verbose : bool
        Print what the target was taken to be, and show progress.

    Returns
    -------
    Evaluation
        Every model's scores and predictions, and the tests.

    Examples
    --------
    >>> from neuroscd import datasets, evaluate
    >>> cohort = datasets.make_cohort(40, random_state=0).cohort
    >>> result = evaluate(cohort, "diagnosis", folds=4, baselines=[], verbose=False)
    >>> list(result.table().index)
    ['supervised', 'chance']
    """
    question = Question(target, covariates, groups, site, problem, positive)
    run = start_run(
        cohort,
        question,
        estimator=estimator,
        random_state=random_state,
        n_jobs=n_jobs,
        checkpoint=checkpoint,
        verbose=verbose,
    )
    scheme = Scheme.of(run.data, folds, repeats, leave_site_out, run.seed)
    return compare(run, scheme, baselines, permutations).evaluation
