"""What the analyses of one target share: the checked data, the model, the seed and the workers."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from neuroscd.checkpoint import run_resumably
from neuroscd.evaluation.models import prepare_estimator, problem_of
from neuroscd.evaluation.outcome import Outcome, read_outcome
from neuroscd.storage import PathLike


@dataclass(frozen=True)
class Run:
    """`identities` names the outcome's rows, and `excluded` those that lacked a value."""

    outcome: Outcome
    identities: pd.DataFrame
    excluded: pd.DataFrame
    systems: Any
    estimator: Any
    seed: int
    n_jobs: int | None
    checkpoint: PathLike | None
    verbose: bool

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
) -> Run:
    """Check the arguments that `evaluate` documents."""
    problem = problem_of(estimator, problem)
    outcome, excluded = read_outcome(cohort, target, covariates, groups, site, problem, positive)
    if verbose:
        print(outcome.describe(), file=sys.stderr)
    identities = identify(cohort.participants.iloc[outcome.networks.rows])
    systems = getattr(cohort.atlas, "systems", None)
    estimator = prepare_estimator(estimator, outcome, seed)
    return Run(outcome, identities, excluded, systems, estimator, seed, n_jobs, checkpoint, verbose)
