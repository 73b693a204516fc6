"""What the balance trades: held-out score against agreement between halves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from neuroscd.estimators.community_cv import with_best_params
from neuroscd.evaluation import metrics
from neuroscd.evaluation.data import AnalysisData
from neuroscd.evaluation.models import predict_fold
from neuroscd.evaluation.resampling import agreement_of, halves
from neuroscd.evaluation.run import Run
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
    """Repeat a balanced model's folds and halves at other balances, with its other settings."""
    estimator, balances = with_best_params(model), sorted({*_BALANCES, model.balance_})
    tasks = [(balance, part) for balance in balances for part in ("score", "agreement")]
    shared = run.data, estimator, scheme, n_splits, run.seed
    values = [part["value"] for part in run.map(_task, shared, tasks, "Other balances")]
    with single_thread():
        own = own_partition(run.data.networks, model.labels_, estimator.min_community_size)
    return TradeOff(balances, values[::2], values[1::2], own)


def _task(
    shared: tuple[AnalysisData, Any, Scheme, int, int], task: tuple[float, str]
) -> dict[str, Any]:
    (data, estimator, scheme, n_splits, seed), (balance, part) = shared, task
    estimator = clone(estimator).set_params(balance=balance)
    if part == "agreement":
        pairs = [halves(data, estimator, seed, split) for split in range(n_splits)]
        return {"value": float(agreement_of(np.array(pairs)).mean())}
    layout = scheme.assign(data)
    with caught_warnings():  # the comparison has given them
        parts = [
            predict_fold("supervised", estimator, *map(data.subset, fold))
            for fold in splits_of(layout)
        ]
    held_out = gather([own.get("combined", own["prediction"]) for own in parts], layout)
    metric = metrics.metric_names(data.n_classes)[0]
    return {"value": metrics.estimate(metric, held_out, layout).value}
