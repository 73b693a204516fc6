"""Each figure's arguments, read from what a result holds."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.evaluation.levels import chance_level
from neuroscd.interpretation.formats import METRIC_NAMES, MODEL_NAMES
from neuroscd.interpretation.models import in_scale
from neuroscd.plotting.result_view import ResultView

Arguments = dict[str, Any]

_CURVES = ("combined", "supervised", "graded", "atlas", "cpm", "edge_ridge", "covariates")


def partition(view: ResultView) -> Arguments:
    return {"labels": view.labels, "atlas": view.atlas, "names": view.names}


def graded_memberships(view: ResultView) -> Arguments:
    shares = view.need("graded_memberships", 'graded memberships (memberships="graded")')
    return {"memberships": shares, "atlas": view.atlas, "names": view.names}


def systems(view: ResultView) -> Arguments:
    return {"atlas": view.atlas}


def node_stability(view: ResultView) -> Arguments:
    nodes = view.tables.get("communities", {})
    if "stability" in nodes:
        return {"stability": nodes["stability"], "atlas": view.atlas}
    return {"stability": view.need("node_stability", "each node's stability"), "atlas": view.atlas}


def _signs(view: ResultView) -> Arguments:
    transform = (view.results.get("model") or {}).get("edge_transform")
    edge = "an edge's change" if view.results.get("change") else "an edge"
    return {
        "class_names": view.results.get("classes"),
        "target": view.results.get("target", "value"),
        "label": f"Coefficient of {edge}{in_scale(transform)}",
        "names": view.names,
    }


def coefficients(view: ResultView) -> Arguments:
    return {"coef": view.need("coef", "coefficients"), "labels": view.labels, **_signs(view)}


def cell_coefficients(view: ResultView) -> Arguments:
    found = {"cell_coef": view.need("cell_coef", "the coefficients of cells"), **_signs(view)}
    if (view.results.get("model") or {}).get("memberships") == "graded":
        found["label"] += ", between nodes that lie wholly in these graded communities"
    return found


def _ordering(view: ResultView) -> Arguments:
    """Without systems, a matrix in the atlas's order looks like noise."""
    unordered = view.atlas is None or view.atlas.systems is None
    if unordered and view.arrays.get("labels") is not None:
        return partition(view)
    return systems(view)


def connectome(view: ResultView) -> Arguments:
    matrix = view.need("mean_connectome", "the mean connectome")
    label = view.results["data"]["edge_weight"]
    if view.results.get("change"):
        label = f"Mean {view.findings.unit}"
    return {"matrix": matrix, "label": label, **_ordering(view)}


def edge_statistics(view: ResultView) -> Arguments:
    t = view.need("edge_t", "a statistic of each edge")
    label = "t of the change" if view.results.get("change") else "t"
    return {
        "statistics": t,
        "label": label,
        "class_names": view.results["classes"],
        **_ordering(view),
    }


def coassignment(view: ResultView) -> Arguments:
    return {
        "coassignment": view.need("coassignment", "how often nodes are together"),
        "labels": view.labels,
        "permuted": view.arrays.get("permuted_coassignment"),
        "permuted_labels": view.arrays.get("permuted_consensus"),
        "names": view.names,
    }


def agreement(view: ResultView) -> Arguments:
    found = view.need("stability", "the agreement between halves")
    return {
        "agreement": found["by_split"],
        "permuted": found["by_permutation"],
        "splits_averaged": found.get("n_matched_splits") or 1,
    }


def coverage(view: ResultView) -> Arguments:
    quality = view.need("data", "the coverage of regions").get("quality") or {}
    if not len(share := quality.get("coverage", {}).get("share", ())):
        raise view.lacks("the coverage of regions")
    whole = view.full_atlas is not None and len(view.full_atlas) == len(share)
    return {"share": share, "atlas": view.full_atlas if whole else None}


def by_class(view: ResultView, name: str, what: str) -> Arguments:
    """Return a number of each scan, and the scans' classes."""
    values, classes = view.need(name, what), view.results.get("classes")
    if not np.isfinite(values).any():
        raise view.lacks(what)
    return {"motion": values, "groups": np.array(classes)[view.arrays["y"]] if classes else None}


def motion(view: ResultView) -> Arguments:
    label = f"Mean framewise displacement{at_first_visit(view)} (mm)"
    return by_class(view, "motion", "each scan's motion") | {"label": label}


def at_first_visit(view: ResultView) -> str:
    """Return the words for a number of the scans, of which a study of change keeps the first."""
    return " at the first visit" if view.results.get("change") else ""


def in_order(models: Collection[str]) -> list[str]:
    """Return the models in the order of every figure, which begins with the main question's."""
    return [name for name in MODEL_NAMES if name in models]


def comparison(view: ResultView) -> Arguments:
    scores, metric = view.need("scores", "held-out scores"), view.results["metric"]
    models, counts = in_order(scores), view.results["n_coefficients"]
    has_r = "r" in scores[models[0]]
    return {
        "names": [MODEL_NAMES.get(name, name) for name in models],
        **{key: [scores[name][metric][key] for name in models] for key in ("mean", "low", "high")},
        "metric": METRIC_NAMES[metric],
        "chance": view.results["chance"],
        "n_coefficients": [counts.get(name) for name in models],
        "correlation": [scores[name]["r"]["mean"] for name in models] if has_r else None,
    }


def site_scores(view: ResultView) -> Arguments:
    sites = view.need("site_scores", "each site's own score")
    models = [name for name in _CURVES if name in sites[0]["scores"]]
    return {
        "sites": [f"{site['site']} (n = {site['n']:,})" for site in sites],
        "scores": {MODEL_NAMES[name]: [site["scores"][name] for site in sites] for name in models},
        "metric": METRIC_NAMES[view.results["metric"]],
        "chance": chance_level(bool(view.results["classes"])),
    }


def permutations(view: ResultView) -> Arguments:
    test, metric = view.need("permutation_test", "a permutation test"), view.results["metric"]
    if test.get("null_added_value") is not None:
        added = view.results["added_value"][metric]
        return {
            "null": test["null_added_value"],
            "observed": added["mean"],
            "metric": f"{METRIC_NAMES[metric]} added to the covariates",
            "p_value": added["p"],
        }
    return {
        "null": test["null_scores"],
        "observed": view.results["scores"]["supervised"][metric]["mean"],
        "metric": METRIC_NAMES[metric],
        "p_value": test["p_value"],
    }


def _held_out(view: ResultView, of_classes: bool) -> dict[str, pd.DataFrame]:
    """Return the main models' held-out predictions, the headline's first."""
    what = "predicted classes" if of_classes else "predictions of a number"
    table = view.need("held_out_predictions", what)
    if bool(view.results["classes"]) != of_classes:
        raise view.lacks(what)
    by_model = dict(list(table.groupby("model", sort=False)))
    return {name: by_model[name] for name in _CURVES if name in by_model}


def roc(view: ResultView) -> Arguments:
    tables, classes = _held_out(view, True), list(view.results["classes"])
    own, columns = tables["supervised"], [f"probability_{name}" for name in classes]
    folds = own.groupby([name for name in ("repeat", "fold") if name in own]).ngroup().to_numpy()
    return {
        "y_true": pd.Index(classes).get_indexer(own["observed"]),
        "scores": {MODEL_NAMES[name]: table[columns] for name, table in tables.items()},
        "folds": folds if folds.any() else None,
        "class_names": classes,
    }


def _n_repeats(table: pd.DataFrame) -> int:
    return table["repeat"].nunique() if "repeat" in table else 1


def calibration(view: ResultView) -> Arguments:
    table, classes = next(iter(_held_out(view, True).values())), view.results["classes"]
    shown = classes[1:] if len(classes) == 2 else classes
    return {
        "curves": {
            f"Probability of {name}": (table[f"probability_{name}"], table["observed"] == name)
            for name in shown
        },
        "repeats": _n_repeats(table),
    }


def predictions(view: ResultView) -> Arguments:
    model, table = next(iter(_held_out(view, False).items()))
    # Every repeat has the subjects in the same order.
    observed, predicted = (
        table[["observed", "predicted"]].to_numpy(float).T.reshape(2, _n_repeats(table), -1)
    )
    scores = view.results["scores"][model]
    return {
        "observed": observed[0],
        "predicted": predicted,
        "target": view.results.get("target"),
        "scores": {METRIC_NAMES[m]: scores[m]["mean"] for m in ("r2", "r", "mae") if m in scores},
    }


def cv_grid(view: ResultView) -> Arguments:
    """Show, at each K and lasso, the best candidate of the solver that was chosen."""
    tuning = view.need("tuning", "the candidates of a cross-validation")
    chosen = tuning[tuning["chosen"]].iloc[0]
    ranked = tuning[tuning["solver"] == chosen["solver"]].sort_values(
        ["chosen", "mean_test_score"], kind="stable"
    )
    best = ranked.drop_duplicates(["n_communities", "lasso"], keep="last")
    error, n_nonzero = (
        best.pivot(index="n_communities", columns="lasso", values=name)
        for name in ("mean_test_error", "mean_n_nonzero")
    )
    classify = view.results["classes"]
    return {
        "lasso": error.columns,
        "n_communities": error.index,
        "error": error,
        "n_nonzero": n_nonzero,
        "error_label": "Misclassification rate" if classify else "Mean squared error",
        "chosen": (chosen["n_communities"], chosen["lasso"]),
    }


def trade_off(view: ResultView) -> Arguments:
    found = view.need("trade_off", "the trade-off of the balanced search")
    return {
        **{key: found[key] for key in ("balances", "scores", "agreement", "chosen")},
        "metric": METRIC_NAMES[view.results["metric"]],
    }
