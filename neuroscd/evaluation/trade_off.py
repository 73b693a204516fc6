"""What the balance trades: held-out score against agreement between halves."""

from dataclasses import dataclass
from itertools import product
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
    searchers = {
        "score": [run.searcher(run.for_folds(variant)) for variant in variants],
        "agreement": [run.searcher(variant) for variant in variants],
    }
    tasks = list(product(searchers, range(len(balances))))
    parts = run.map(_task, (searchers, scheme, n_splits, run.seed), tasks, "Other balances")
    scores, agreement = ([part[name] for part in parts if name in part] for name in searchers)
    with single_thread():
        own = own_partition(run.data.networks, model.labels_, estimator.min_community_size)
    return TradeOff(balances, scores, agreement, own)


def _task(
    shared: tuple[dict[str, list[Searcher]], Scheme, int, int], task: tuple[str, int]
) -> dict[str, Any]:
    """Return the "score" or the "agreement" of one balance, under that name."""
    (searchers, scheme, n_splits, seed), (name, balance) = shared, task
    searcher = searchers[name][balance]
    if name == "agreement":
        return {name: float(agreement_of(halves(searcher, seed, None, range(n_splits))).mean())}
    layout = scheme.assign(searcher.data)
    with caught_warnings():  # the comparison has given them
        parts = searcher.predict(splits_of(layout), None)
    held_out = gather([own.get("combined", own["supervised"]) for own in parts], layout)
    metric = metrics.metric_names(searcher.data.n_classes)[0]
    return {name: metrics.estimate(metric, held_out, layout).value}
