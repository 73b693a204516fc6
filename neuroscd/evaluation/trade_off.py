"""What the balance trades: held-out score against agreement between halves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from neuroscd.estimators.community_cv import with_best_params
from neuroscd.evaluation import metrics
from neuroscd.evaluation.resampling import agreement_of, halves
from neuroscd.evaluation.run import Run, Searcher
from neuroscd.evaluation.scheme import Scheme, gather, splits_of
from neuroscd.runtime.catching import caught_warnings
from neuroscd.runtime.parallel import single_thread
from neuroscd.solvers.balanced import own_partition

_BALANCES = (0.0, 0.4, 0.6, 0.8, 0.9, 1.0)


@dataclass(frozen=True)
class TradeOff:
    """Each balance's score and agreement, and where the mean network alone would put each node."""

    balances: list[float]
    scores: list[float]
    agreement: list[float]
    own_labels: np.ndarray


def trade_off(run: Run, model: Any, scheme: Scheme, n_splits: int) -> TradeOff:
    """Repeat a model's folds and halves at other balances, with its other settings."""
    estimator, balances = with_best_params(model), sorted({*_BALANCES, model.balance_})
    estimator.set_params(combine_covariates=False)
    variants = [clone(estimator).set_params(balance=balance) for balance in balances]
    searchers = [run.searcher(own) for e in variants for own in (run.for_folds(e), e)]
    shared = searchers, scheme, n_splits, run.seed
    parts = run.map(_task, shared, range(len(searchers)), "Other balances")
    values = [part["value"] for part in parts]
    with single_thread():
        own = own_partition(run.data.networks, model.labels_, estimator.min_community_size)
    return TradeOff(balances, values[::2], values[1::2], own)


def _task(shared: tuple[list[Searcher], Scheme, int, int], index: int) -> dict[str, Any]:
    """Return a score for an even index, and an agreement for an odd one."""
    searchers, scheme, n_splits, seed = shared
    searcher = searchers[index]
    if index % 2:
        return {"value": float(agreement_of(halves(searcher, seed, None, range(n_splits))).mean())}
    layout = scheme.assign(searcher.data)
    with caught_warnings():  # the comparison has given them
        parts = searcher.predict(splits_of(layout), None)
    held_out = gather([own.get("combined", own["supervised"]) for own in parts], layout)
    metric = metrics.metric_names(searcher.data.n_classes)[0]
    return {"value": metrics.estimate(metric, held_out, layout).value}
