"""What the analyses of one target share: the checked data, the model, the seed and the workers."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from neuroscd.estimators.community_cv import untuned
from neuroscd.evaluation.curves import curved_covariates
from neuroscd.evaluation.default_model import choose_model, given_model
from neuroscd.evaluation.models import prepare_estimator, problem_of
from neuroscd.evaluation.outcome import Outcome, read_outcome
from neuroscd.runtime.checkpoint import run_resumably
from neuroscd.runtime.parallel import single_thread
from neuroscd.runtime.storage import PathLike
from neuroscd.solvers.edges import PACKING_LIMIT
from neuroscd.solvers.networks import Networks


@dataclass(frozen=True)
class Run:
    """`identities` names the outcome's rows, and `excluded` those that lacked a value.

    `raw` is the outcome's networks before any transform, and its `rows` are the cohort's. `reason`
    says which model is used and why.
    """

    outcome: Outcome
    raw: Networks
    identities: pd.DataFrame
    excluded: pd.DataFrame
    systems: Any
    estimator: Any
    seed: int
    n_jobs: int | None
    checkpoint: PathLike | None
    verbose: bool
    reason: str = ""
    is_default: bool = False

    @property
    def is_small(self) -> bool:
        """Whether all edges fit in one packed copy, which makes permutations cheap."""
        return 4 * len(self.raw) * len(self.raw.columns) <= PACKING_LIMIT

    @property
    def untuned(self) -> Any:
        """The estimator, without inner folds if they would have nothing to choose."""
        return untuned(self.estimator, self.raw.n_nodes)

    def map(
        self,
        function: Callable[[Any, Any], dict[str, Any]],
        data: Any,
        tasks: Sequence[Any],
        label: str,
    ) -> list[dict[str, Any]]:
        """Run tasks on this run's workers, with its checkpoint and progress bar."""
        progress = label if self.verbose else None
        return run_resumably(
            function, data, tasks, folder=self.checkpoint, n_jobs=self.n_jobs, progress=progress
        )


def identify(participants: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that say whose scan each row is."""
    return participants.filter(["participant_id", "session"]).reset_index(drop=True)


def start_run(
    cohort: Any,
    target: str,
    covariates: Sequence[str] | None,
    groups: str | None,
    site: str | None,
    problem: str | None,
    positive: Any,
    estimator: Any,
    seed: int,
    n_jobs: int | None,
    checkpoint: PathLike | None,
    verbose: bool,
    settings: dict[str, Any] | None = None,
) -> Run:
    """Check the arguments that `evaluate` documents. `settings` stand in for an estimator."""
    problem = problem_of(estimator, problem)
    outcome, excluded = read_outcome(cohort, target, covariates, groups, site, problem, positive)
    raw = outcome.networks
    if estimator is None:
        choice = choose_model(settings or {}, cohort, outcome)
    else:
        choice = given_model(estimator, cohort, outcome)
    with single_thread():
        curved = curved_covariates(outcome, always=choice.is_default)
    outcome = replace(outcome, networks=choice.networks, curved=curved)
    if verbose:
        print(outcome.describe(), file=sys.stderr)
    return Run(
        outcome=outcome,
        raw=raw,
        identities=identify(cohort.participants.iloc[raw.rows]),
        excluded=excluded,
        systems=getattr(cohort.atlas, "systems", None),
        estimator=prepare_estimator(choice.estimator, outcome, seed),
        seed=seed,
        n_jobs=n_jobs,
        checkpoint=checkpoint,
        verbose=verbose,
        reason=choice.reason,
        is_default=choice.is_default,
    )
