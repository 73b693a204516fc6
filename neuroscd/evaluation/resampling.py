"""Stability: how the communities change between halves of the subjects."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from neuroscd.arguments import check_count, draw_seed
from neuroscd.estimators.community_cv import settled
from neuroscd.estimators.folds import count_folds, make_folds
from neuroscd.evaluation.exchange import Exchange, permutation_p, permuted
from neuroscd.evaluation.models import fit_communities, fit_model
from neuroscd.evaluation.outcome import Outcome
from neuroscd.evaluation.run import Run, start_run
from neuroscd.parallel import single_thread
from neuroscd.solvers.partitions import align, coassignment, overlaps
from neuroscd.solvers.spectral import consensus
from neuroscd.storage import PathLike

N_SPLITS = 20
N_PERMUTED = 20


@dataclass(repr=False)
class Stability:
    """The result of `stability`.

    Attributes
    ----------
    labels : array (nodes,)
        The partition from all subjects, to which the next two refer.
    node_stability : array (nodes,)
        The share of half-samples that put the node in its community, after matching theirs to
        `labels` one to one.
    community_stability : array (K,)
        The mean Jaccard index of each community with the most similar one of a half-sample.
    memberships : array (half-samples, nodes)
        The half-samples' partitions, matched to `labels`. Consecutive pairs share no subject.
    coassignment : array (nodes, nodes)
        The share of half-samples in which two nodes are together.
    consensus : array (nodes,)
        The partition that sums up `coassignment`, matched to `labels`.
    agreement : array (splits,)
        The adjusted Rand index between the two halves of each split.
    permuted_agreement : array (permutations,)
        The same for one split of each permuted target.
    permuted_coassignment, permuted_consensus
        As above, from as many half-samples of one permuted target; None without permutations.
    p_value : float or None
        (b + 1) / (m + 1), where b of the m permuted targets reach the mean of `agreement`.
    excluded : DataFrame
        The subjects left out for a missing value.
    """

    labels: np.ndarray
    node_stability: np.ndarray
    community_stability: np.ndarray
    memberships: np.ndarray
    coassignment: np.ndarray
    consensus: np.ndarray
    agreement: np.ndarray
    permuted_agreement: np.ndarray
    permuted_coassignment: np.ndarray | None
    permuted_consensus: np.ndarray | None
    p_value: float | None
    excluded: pd.DataFrame

    def __repr__(self) -> str:
        text = (
            f"Agreement between disjoint halves (adjusted Rand index): {self.agreement.mean():.2f}"
        )
        if self.p_value is None:
            return text
        null = self.permuted_agreement.mean()
        return f"{text}; with permuted targets {null:.2f} (p = {self.p_value:.2g})"


def stability(
    cohort: Any,
    target: str,
    *,
    estimator: Any = None,
    covariates: Sequence[str] | None = None,
    groups: str | None = None,
    site: str | None = None,
    splits: int = N_SPLITS,
    permutations: int = N_PERMUTED,
    problem: str | None = None,
    positive: Any = None,
    random_state: int | None = 0,
    n_jobs: int | None = None,
    checkpoint: PathLike | None = None,
    verbose: bool = True,
) -> Stability:
    """Find the communities again in disjoint halves, for the target and for permuted ones.

    A CV estimator is tuned once, on all subjects; the halves repeat the search that it chose.
    Other parameters are those of `evaluate`.

    Parameters
    ----------
    splits : int
        The number of stratified splits into two halves. Groups stay whole.
    permutations : int
        The number of permuted targets, which show the stability that the networks' own structure
        gives to a meaningless target.
    """
    columns = target, covariates, groups, site, problem, positive
    run = start_run(
        cohort, *columns, estimator, draw_seed(random_state), n_jobs, checkpoint, verbose
    )
    check_count("splits", splits)
    check_count("permutations", permutations, 0)
    return resample(run, fit_communities(run.estimator, run.outcome, n_jobs), splits, permutations)


def resample(run: Run, model: Any, n_splits: int, n_permuted: int) -> Stability:
    """Measure the stability of a model fitted on all of a run's subjects."""
    outcome, labels = run.outcome, model.labels_
    count_folds(2, 2, outcome.y, outcome.groups, outcome.classify, "halves")
    exchange = Exchange(outcome)
    donors = [exchange.draw(np.random.default_rng([run.seed, 6, i])) for i in range(n_permuted)]
    # The first permuted target gets as many splits as the real one, the others one each.
    tasks = [(order, split) for order in [None, *donors[:1]] for split in range(n_splits)]
    tasks += [(order, n_splits + i) for i, order in enumerate(donors[1:])]
    shared = outcome, settled(model, brief=True), run.seed
    pairs = np.array([part["labels"] for part in run.map(_halves_task, shared, tasks, "Stability")])
    agreement = np.array([adjusted_rand_score(*pair) for pair in pairs])
    null = np.append(agreement[n_splits : n_splits + 1], agreement[2 * n_splits :])

    def summarise(first: int) -> tuple[np.ndarray, np.ndarray]:
        together = coassignment(np.concatenate(pairs[first : first + n_splits]))
        with single_thread():
            rng = np.random.default_rng([run.seed, 7])
            return together, consensus(together, labels.max() + 1, 1, rng)

    together, summary = summarise(0)
    null_together, null_summary = summarise(n_splits) if donors else (None, None)
    memberships = np.array([align(half, labels) for half in np.concatenate(pairs[:n_splits])])
    return Stability(
        labels=labels,
        node_stability=(memberships == labels).mean(axis=0),
        community_stability=np.mean([_best_jaccard(labels, half) for half in memberships], axis=0),
        memberships=memberships,
        coassignment=together,
        consensus=align(summary, labels),
        agreement=agreement[:n_splits],
        permuted_agreement=null,
        permuted_coassignment=null_together,
        permuted_consensus=null_summary,
        p_value=float(permutation_p(null, agreement[:n_splits].mean())) if donors else None,
        excluded=run.excluded,
    )


def _best_jaccard(labels: np.ndarray, other: np.ndarray) -> np.ndarray:
    common = overlaps(labels, other)
    return (common / (common.sum(axis=1, keepdims=True) + common.sum(axis=0) - common)).max(axis=1)


def _halves_task(
    shared: tuple[Outcome, Any, int], task: tuple[np.ndarray | None, int]
) -> dict[str, Any]:
    (outcome, estimator, seed), (donors, split) = shared, task
    if donors is not None:
        outcome = permuted(outcome, donors)
    rng = np.random.default_rng([seed, 8, split])
    halves = make_folds(outcome.y, outcome.groups, outcome.classify, 2, rng)[0]
    partitions = []
    for rows in halves:
        # With one seed for both, shared k-means starts could pass for agreement.
        model = clone(estimator).set_params(random_state=int(rng.integers(2**31)))
        with warnings.catch_warnings(action="ignore"):  # only the partition is used
            partitions.append(fit_model(model, outcome.subset(rows)).labels_)
    return {"labels": np.array(partitions)}
