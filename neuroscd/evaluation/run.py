"""What the analyses of one target share: the checked data, the model, the seed and the workers."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from neuroscd.checks.arguments import draw_seed
from neuroscd.estimators.community_cv import untuned
from neuroscd.evaluation.curves import curved_covariates
from neuroscd.evaluation.data import AnalysisData, Question, read_data
from neuroscd.evaluation.default_model import choose_model, given_model
from neuroscd.evaluation.models import prepare_estimator, problem_of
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

    data: AnalysisData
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
        shared: Any,
        tasks: Sequence[Any],
        label: str,
    ) -> list[dict[str, Any]]:
        """Run tasks on this run's workers, with its checkpoint and progress bar."""
        progress = label if self.verbose else None
        return run_resumably(
            function, shared, tasks, folder=self.checkpoint, n_jobs=self.n_jobs, progress=progress
        )


def identify(participants: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that say whose scan each row is."""
    return participants.filter(["participant_id", "session"]).reset_index(drop=True)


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
    data, excluded = read_data(cohort, question)
    raw = data.networks
    if estimator is None:
        choice = choose_model(settings or {}, cohort, data)
    else:
        choice = given_model(estimator, cohort, data)
    with single_thread():
        curved = curved_covariates(data, always=choice.is_default)
    data = replace(data, networks=choice.networks, curved=curved)
    if verbose:
        print(data.describe(), file=sys.stderr)
    return Run(
        data=data,
        raw=raw,
        identities=identify(cohort.participants.iloc[raw.rows]),
        excluded=excluded,
        systems=getattr(cohort.atlas, "systems", None),
        estimator=prepare_estimator(choice.estimator, data, seed),
        seed=seed,
        n_jobs=n_jobs,
        checkpoint=checkpoint,
        verbose=verbose,
        reason=choice.reason,
        is_default=choice.is_default,
    )
