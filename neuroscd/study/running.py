"""Run every analysis of one target."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from neuroscd.arguments import check_count, draw_seed
from neuroscd.cohort import Cohort
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.estimators import CommunityClassifierCV, CommunityRegressorCV
from neuroscd.evaluation import CellTests, Evaluation, Stability
from neuroscd.evaluation.models import BASELINES, fit_communities, prepare_estimator
from neuroscd.evaluation.nested import Scheme, compare
from neuroscd.evaluation.resampling import N_PERMUTED, N_SPLITS, resample
from neuroscd.evaluation.run import start_run
from neuroscd.evaluation.split_tests import N_PERMUTATIONS, split_and_test
from neuroscd.parallel import single_thread
from neuroscd.storage import PathLike
from neuroscd.study.folder import prepare_folder, write_study
from neuroscd.study.results import describe_model, gather_results


@dataclass(repr=False)
class Study:
    """What `run_study` found and wrote.

    Attributes
    ----------
    model : estimator
        Fitted on all subjects. A classifier's classes are numbered as `evaluation.classes`.
    evaluation, stability, cell_tests
        As the functions of those names return them; None for a part that was not run.
    results : dict
        The content of results.json.
    """

    model: Any
    evaluation: Evaluation
    stability: Stability | None
    cell_tests: CellTests | None
    results: dict[str, Any]

    def __repr__(self) -> str:
        lines = [f"{v['question']} {v['answer']}. {v['evidence']}" for v in self.results["verdict"]]
        return "\n".join(
            [
                self.results["description"],
                "",
                repr(self.evaluation),
                "",
                describe_model(self.results),
                *lines,
            ]
        )


def run_study(
    cohort: Cohort,
    target: str,
    output: PathLike,
    *,
    settings: dict[str, Any] | None = None,
    covariates: Sequence[str] | None = None,
    groups: str | None = None,
    site: str | None = None,
    folds: int | None = None,
    repeats: int = 1,
    leave_site_out: bool = False,
    baselines: Sequence[str] = BASELINES,
    permutations: int = 0,
    splits: int = N_SPLITS,
    problem: str | None = None,
    positive: Any = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    command: str | None = None,
    verbose: bool = True,
) -> Study:
    """Fit, evaluate, resample and test, and write the tables and the model to `output`.

    `write_report(output)` then draws the figures and the report. An interrupted call resumes from
    the checkpoints in `output`. Parameters not listed here are those of `evaluate`.

    Parameters
    ----------
    settings : dict, optional
        Parameters of the CV estimator that suits the target: `{"n_communities": [8, 14]}`.
    splits : int
        The number of splits into halves for `stability`; 0 skips it.
    command : str, optional
        What the report gives as the way to repeat the study; by default this call.
    """
    seed = draw_seed(random_state)
    caught: list[str] = []
    options: dict[str, Any] = {
        "target": target,
        "settings": dict(settings or {}),
        "covariates": covariates,
        "groups": groups,
        "site": site,
        "folds": folds,
        "repeats": repeats,
        "leave_site_out": leave_site_out,
        "baselines": baselines,
        "permutations": permutations,
        "splits": check_count("splits", splits, 0),
        "problem": problem,
        "positive": positive,
        "random_state": seed,
    }
    with _noting(caught):
        columns = target, covariates, groups, site, problem, positive
        run = start_run(cohort, *columns, None, seed, n_jobs, None, verbose)
        kind = CommunityClassifierCV if run.outcome.classify else CommunityRegressorCV
        if unknown := sorted(set(options["settings"]) - set(kind().get_params())):
            raise InputError(f"{kind.__name__} has no setting {unknown[0]!r}. Leave it out.")
        estimator = prepare_estimator(kind(**options["settings"]), run.outcome, seed)
        scheme = Scheme.of(run.outcome, folds, repeats, leave_site_out, seed)
        run = replace(run, estimator=estimator, checkpoint=prepare_folder(output))
    with _noting(caught, "Fitting on all subjects" if verbose else None):
        model = fit_communities(estimator, run.outcome, n_jobs)
    with _noting(caught, prefix="In cross-validation: "):
        evaluation = compare(run, scheme, baselines, permutations)
    resampled = tests = None
    if splits:
        with _noting(caught), _optional("Stability was not measured"):
            resampled = resample(run, model, splits, N_PERMUTED)
    with (
        _noting(caught, "Testing cells" if verbose else None, "In the tests of cells: "),
        _optional("They were not run"),
    ):
        tests = split_and_test(run, N_PERMUTATIONS)
    results = gather_results(
        cohort, run, model, evaluation, resampled, tests, options, command, caught
    )
    with single_thread():
        write_study(output, cohort, run.outcome, model, evaluation, resampled, tests, results)
    return Study(model, evaluation, resampled, tests, results)


@contextmanager
def _noting(caught: list[str], stage: str | None = None, prefix: str = "") -> Iterator[None]:
    """Announce a stage, and keep its warnings for the report as well as issuing them."""
    if stage:
        print(f"{stage} ...", file=sys.stderr, flush=True)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as records:
        yield
    for record in records or ():
        if (message := prefix + str(record.message)) not in caught:
            caught.append(message)
            warnings.warn(message, record.category, stacklevel=4)


@contextmanager
def _optional(consequence: str) -> Iterator[None]:
    """Let a cohort that is too small to halve still get the rest of its study."""
    try:
        yield
    except InputError as error:
        warnings.warn(
            f"{consequence}. With half of the subjects: {error}", NeuroscdWarning, stacklevel=1
        )
