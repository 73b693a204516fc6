"""From every model's held-out predictions to their scores, differences and tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.evaluation import metrics
from neuroscd.evaluation.added_value import reference
from neuroscd.evaluation.exchange import Exchange, permutation_p
from neuroscd.evaluation.intervals import difference, interval
from neuroscd.evaluation.levels import chance_level
from neuroscd.evaluation.run import Run
from neuroscd.evaluation.studentising import relative_noise, studentised

Scores = dict[str, dict[str, dict[str, float]]]


@dataclass(repr=False)
class Evaluation:
    """The result of `evaluate`.

    Attributes
    ----------
    scores : dict
        `scores[model][metric]` holds the `mean` and its 95% interval, `low` and `high`. A
        numeric target's metrics are `r2`, `mae`, and `r`, its correlation with the prediction. With
        covariates, `supervised` is the communities without them, and `combined` both together.
    differences : dict
        The same for the supervised model minus each baseline, with a two-sided `p`.
    metric : str
        The metric by which models are judged: "auc" or "r2".
    n_coefficients : dict
        Each model's number of distinct non-zero coefficients, averaged over the folds.
    predictions : DataFrame
        Every held-out prediction: a row for each model, repeat and subject.
    settings : DataFrame
        What the supervised model chose in each fold.
    p_value : float or None
        The permutation test of the supervised model's score; None without permutations.
    null_scores : ndarray or None
        That score under each permutation, studentised: spread as widely as the real score varies.
    classes : tuple or None
        The classes; of two, the second is the positive one.
    excluded : DataFrame
        The subjects left out for a missing value.
    added_value : dict or None
        With covariates, `added_value[metric]` is `combined` minus `covariates`, or minus chance if
        the covariates do worse than that: `mean`, `low`, `high`, and the one-sided `p` that the
        networks add, from the permutations if there are any.
    null_added_value : ndarray or None
        The added value in the main metric under each permutation.
    chance : float
        The main metric's level of chance: 0.5 or 0, or after permutations that keep sites or
        groups of a kind apart, their mean.
    site_scores : list of dict or None
        With a site, each one's `site`, `n`, and the models' `scores` in its subjects alone. Its
        R² leaves aside an error that all of its subjects share.
    added_value_against : {"covariates", "chance"} or None
        From which of the two the main metric's added value is measured.
    held_out_effects : list of dict or None
        For the cells of each leading `rank`, their partial correlation `r` with the target in test
        subjects, in the direction found in training, with its 95% limits `low` and `high`; for two
        classes also Cohen's `d`; and `n_replication`, the people that give 80% power to find it.
    """

    scores: Scores
    differences: Scores
    metric: str
    n_coefficients: dict[str, float | None]
    predictions: pd.DataFrame
    settings: pd.DataFrame
    p_value: float | None
    null_scores: np.ndarray | None
    classes: tuple[str, ...] | None
    excluded: pd.DataFrame
    added_value: dict[str, dict[str, float]] | None = None
    null_added_value: np.ndarray | None = None
    chance: float = np.nan
    site_scores: list[dict[str, Any]] | None = None
    added_value_against: str | None = None
    held_out_effects: list[dict[str, Any]] | None = None

    def table(self) -> pd.DataFrame:
        """Tabulate the main metric.

        Returns
        -------
        DataFrame
            A row for each model: its score, and the supervised model's lead over it.
        """
        scores, leads = (
            pd.DataFrame({model: by_metric[self.metric] for model, by_metric in part.items()}).T
            for part in (self.scores, self.differences)
        )
        scores = scores.rename(columns={"mean": self.metric})
        leads.columns = ["lead", "lead_low", "lead_high", "p"]
        return scores.join(leads).assign(n_coefficients=pd.Series(self.n_coefficients, dtype=float))

    def _tests(self) -> list[str]:
        lines = [] if self.p_value is None else [f"Permutation test: p = {self.p_value:.3g}"]
        if self.added_value is not None:
            gain = self.added_value[self.metric]
            text = "{mean:+.3g} ({low:+.3g} to {high:+.3g}), one-sided p = {p:.3g}".format(**gain)
            lines.append(f"Added to the covariates: {text}")
        return lines

    def __repr__(self) -> str:
        table = self.table().to_string(na_rep="", float_format=_short)
        return "\n".join([table, *self._tests()])

    def _repr_html_(self) -> str:
        table = self.table().to_html(na_rep="", float_format=_short)
        return table + "".join(f"<p>{line}</p>" for line in self._tests())


def _short(value: float) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 5e-4 else f"{value:z.3f}"


def score_models(
    run: Run,
    held_out: dict[str, np.ndarray],
    layout: metrics.FoldLayout,
    null: dict[str, np.ndarray] | None,
    n_coefficients: dict[str, float | None],
    settings: pd.DataFrame,
) -> Evaluation:
    """Score (repeats, rows[, classes]) predictions. `null` is what the permutations gave."""
    data = run.data
    main, *_ = names = metrics.metric_names(data.n_classes)
    found = {
        model: {name: metrics.estimate(name, predictions, layout) for name in names}
        for model, predictions in held_out.items()
    }
    own, null_scores = found["supervised"], None
    if null is not None:
        ratios = relative_noise(held_out["supervised"], layout.y) / null["noise"]
        null_scores = studentised(null["score"], own[main].value, ratios)
        null_scores = null_scores.clip(0 if data.classify else None, 1)
    result = Evaluation(
        scores={
            model: {name: interval(name, scores[name], layout) for name in names}
            for model, scores in found.items()
        },
        differences={
            model: {name: difference(name, own[name], scores[name], layout) for name in names}
            for model, scores in found.items()
            if model not in ("supervised", "combined")
        },
        metric=main,
        n_coefficients=n_coefficients,
        predictions=_prediction_table(run, held_out, layout),
        settings=settings,
        p_value=None if null_scores is None else float(permutation_p(null_scores, own[main].value)),
        null_scores=null_scores,
        classes=data.classes,
        excluded=run.excluded,
        chance=chance_level(data.classify),
        site_scores=_site_scores(run, held_out, layout),
    )
    if null_scores is not None and Exchange(data).restricted:
        result.chance = float(null_scores.mean())
    if "combined" in found:
        alone = found["covariates"]
        before = {name: reference(name, alone[name], found["chance"][name]) for name in names}
        result.added_value_against = "covariates" if before[main] is alone[main] else "chance"
        result.added_value = {
            name: difference(name, both, before[name], layout, one_sided=True)
            for name, both in found["combined"].items()
        }
    if result.added_value is not None and null is not None:
        gains = {n: studentised(null[n], result.added_value[n]["mean"], ratios) for n in names}
        result.null_added_value = gains[main]
        for name, gain in result.added_value.items():
            sign = -1 if name in metrics.LOWER_IS_BETTER else 1
            gain["p"] = float(permutation_p(sign * gains[name], sign * gain["mean"]))
    return result


def _site_scores(
    run: Run, held_out: dict[str, np.ndarray], layout: metrics.FoldLayout
) -> list[dict[str, Any]] | None:
    """Score the models of the networks within each site."""
    data = run.data
    if data.sites is None:
        return None
    rows = []
    for site in np.unique(data.sites):
        here = data.sites == site
        scores = {
            model: metrics.within_site(data.y[here], values[:, here], layout.folds[:, here])
            for model, values in held_out.items()
            if model not in ("covariates", "chance")
        }
        rows.append({"site": str(site), "n": int(here.sum()), "scores": scores})
    return rows


def _prediction_table(
    run: Run, held_out: dict[str, np.ndarray], layout: metrics.FoldLayout
) -> pd.DataFrame:
    data, tables = run.data, []
    observed = np.array(data.classes)[data.y] if data.classes else data.y
    for name, predictions in held_out.items():
        for repeat, (values, numbers) in enumerate(zip(predictions, layout.folds, strict=True)):
            table = run.identities.assign(
                model=name, repeat=repeat + 1, fold=numbers + 1, observed=observed
            )
            tables.append(table.assign(**prediction_columns(values, data.classes)))
    return pd.concat(tables, ignore_index=True)


def prediction_columns(values: np.ndarray, classes: Sequence[str] | None) -> dict[str, np.ndarray]:
    """Return the columns in which predicted values or class probabilities are tabulated."""
    if classes is None:
        return {"predicted": values}
    by_class = {f"probability_{name}": values[:, k] for k, name in enumerate(classes)}
    return {"predicted": np.array(classes)[values.argmax(axis=1)], **by_class}
