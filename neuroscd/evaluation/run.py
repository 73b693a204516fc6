"""What the analyses of one target share: the checked data, the model, the seed and the workers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from neuroscd.checks.arguments import draw_seed
from neuroscd.errors import InputError
from neuroscd.estimators.community_cv import untuned
from neuroscd.evaluation.change import Visits, pair_visits, subtract_visits
from neuroscd.evaluation.curves import curved_covariates
from neuroscd.evaluation.data import AnalysisData, Question, read_data
from neuroscd.evaluation.default_model import (
    choose_model,
    given_model,
    is_default_kind,
    is_default_search,
)
from neuroscd.evaluation.models import prepare_estimator, problem_of
from neuroscd.evaluation.refitting import Refitter
from neuroscd.evaluation.shared_edges import SharedEdges
from neuroscd.evaluation.shared_search import SharedSearch
from neuroscd.runtime import progress
from neuroscd.runtime.checkpoint import Checkpoints, run_resumably
from neuroscd.runtime.parallel import single_thread
from neuroscd.runtime.storage import PathLike
from neuroscd.solvers.edges import is_small
from neuroscd.solvers.networks import Networks

Searcher = SharedSearch | Refitter


@dataclass(frozen=True, kw_only=True)
class Run:
    """An analysis of some rows of a `cohort`, of which `excluded` lists those that lacked a value.

    `raw` is the networks before any transform, and its `rows` are the cohort's. With `visits`, the
    cohort is that of the changes. `reason` says which model is used and why, and `in_folds` has
    the settings that differ in cross-validation.
    """

    cohort: Any
    data: AnalysisData
    raw: Networks
    excluded: pd.DataFrame
    visits: Visits | None = None
    estimator: Any = None
    in_folds: dict[str, Any] = field(default_factory=dict)
    reason: str = ""
    seed: int = 0
    n_jobs: int | None = None
    checkpoint: PathLike | None = None
    verbose: bool = False

    @cached_property
    def identities(self) -> pd.DataFrame:
        """Whose scan each row is."""
        return identify(self.cohort.participants.iloc[self.raw.rows])

    @property
    def n_people(self) -> int:
        """The number of people, who may have several scans and be in larger groups."""
        return len(pd.unique(np.asarray(self.cohort.groups)[self.raw.rows]))

    @property
    def systems(self) -> Any:
        """The atlas's systems, if it has any."""
        return getattr(self.cohort.atlas, "systems", None)

    @property
    def is_small(self) -> bool:
        """Whether a copy of all edges costs little."""
        return is_small(self.raw)

    @property
    def prefers_threads(self) -> bool:
        """Threads need no copy of a large cohort, and its quick searches are mostly compiled."""
        return not self.is_small and is_default_kind(self.estimator)

    @property
    def untuned(self) -> Any:
        """The estimator, without inner folds if they would have nothing to choose."""
        return untuned(self.estimator, self.raw.n_nodes)

    @cached_property
    def edges(self) -> SharedEdges:
        """What all searches of this run share."""
        with single_thread():
            return SharedEdges.of(self.data)

    def for_folds(self, estimator: Any) -> Any:
        """Return an estimator as it is cross-validated."""
        return clone(estimator).set_params(**self.in_folds)

    def searcher(self, estimator: Any, permuting: bool = False) -> Searcher:
        """Return the quickest way to fit an estimator again and again.

        Sharing changes the rounding, which can tip a search. So models of earlier releases are
        shared only under permutations, and otherwise keep their exact results.
        """
        plain = untuned(estimator, self.raw.n_nodes)
        default = is_default_search(plain)
        if SharedSearch.suits(plain) and (default or (permuting and self.edges.has_mean)):
            return SharedSearch.of(plain, self.data, self.edges)
        return Refitter(plain, self.data)

    def map(
        self,
        function: Callable[[Any, Any], dict[str, Any]],
        shared: Any,
        tasks: Sequence[Any],
        label: str,
    ) -> list[dict[str, Any]]:
        """Run tasks on this run's workers, with its checkpoint and progress line."""
        return run_resumably(
            function,
            shared,
            tasks,
            folder=self.checkpoint,
            n_jobs=self.n_jobs,
            progress=label if self.verbose else None,
            threads=self.prefers_threads,
        )


def identify(participants: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that say whose scan each row is."""
    return participants.filter(["participant_id", "session"]).reset_index(drop=True)


def read_run(cohort: Any, question: Question, add_changes: bool = True) -> tuple[Run, Networks]:
    """Return the subjects of a question, and their scans, which are yet to be transformed.

    Between visits, the change in each covariate is a covariate too, if `add_changes`.
    """
    if not hasattr(cohort, "participants"):
        raise InputError(f"cohort is a {type(cohort).__name__}. Give the result of load_cohort.")
    visits = None
    if question.change is not None:
        names = question.covariate_names
        visits = pair_visits(cohort, question.change, [question.target, *names])
        visits.check(question.target, [*names, question.groups, question.site])
        cohort = visits.cohort
        if add_changes:
            question = replace(question, covariates=visits.covariates(names, question.target))
    data, excluded = read_data(cohort, question)
    run = Run(cohort=cohort, data=data, raw=data.networks, excluded=excluded, visits=visits)
    return run, data.networks if visits is None else visits.scans(data.networks.rows)


def with_networks(run: Run, scans: Networks, splines: bool) -> Run:
    """Return the run with its transformed scans, and say what it is.

    `splines` go to the numeric covariates even if the target does not clearly bend with them.
    """
    with single_thread():
        curved = curved_covariates(run.data, always=splines)
    networks = scans if run.visits is None else subtract_visits(scans)
    data = replace(run.data, networks=networks, curved=curved)
    if run.verbose:
        progress.say(data.describe())
    return replace(run, data=data)


def start_run(
    cohort: Any,
    question: Question,
    *,
    estimator: Any = None,
    settings: dict[str, Any] | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    verbose: bool = False,
) -> Run:
    """Check the arguments that `evaluate` documents. `settings` stand in for an estimator."""
    seed = draw_seed(random_state)
    question = replace(question, problem=problem_of(estimator, question.problem))
    run, scans = read_run(cohort, question)
    with progress.stage("Preparing the edges" if verbose else None):
        if estimator is None:
            choice = choose_model(settings or {}, scans, cohort, n_jobs, run.data.classify)
        else:
            first = run.data.covariates is not None or run.visits is not None
            choice = given_model(estimator, scans, cohort, n_jobs, first)
    run = replace(
        run,
        estimator=prepare_estimator(choice.estimator, run.data, seed),
        in_folds=choice.in_folds,
        reason=choice.reason,
        seed=seed,
        n_jobs=n_jobs,
        checkpoint=None if checkpoint is None else Checkpoints(checkpoint),
        verbose=verbose,
    )
    return with_networks(run, choice.networks, is_default_kind(choice.estimator))
