"""Each figure's arguments, read from what a result holds."""

from typing import Any

import numpy as np
import pandas as pd

from neuroscd.evaluation.levels import chance_level
from neuroscd.interpretation.formats import METRIC_NAMES, MODEL_NAMES
from neuroscd.interpretation.models import main_first
from neuroscd.plotting.result_view import ResultView

Arguments = dict[str, Any]

_CURVES = ("combined", "supervised", "atlas", "edge_ridge", "covariates")


def on_log_scale(view: ResultView) -> bool:
    """Tell whether the model read log connectomes."""
    model = view.results.get("model") or {}
    return model.get("edge_transform") == "matrix_log"


def partition(view: ResultView) -> Arguments:
    return {"labels": view.labels, "atlas": view.atlas, "names": view.names}


def systems(view: ResultView) -> Arguments:
    return {"atlas": view.atlas}


def node_stability(view: ResultView) -> Arguments:
    nodes = view.tables.get("communities", {})
    if "stability" in nodes:
        return {"stability": nodes["stability"], "atlas": view.atlas}
    return {"stability": view.need("node_stability", "each node's stability"), "atlas": view.atlas}


def _signs(view: ResultView) -> Arguments:
    scale = " of the log connectome" if on_log_scale(view) else ""
    return {
        "class_names": view.results.get("classes"),
        "target": view.results.get("target", "value"),
        "label": f"Coefficient of an edge{scale}",
        "names": view.names,
    }


def coefficients(view: ResultView) -> Arguments:
    return {"coef": view.need("coef", "coefficients"), "labels": view.labels, **_signs(view)}


def cell_coefficients(view: ResultView) -> Arguments:
    return {"cell_coef": view.need("cell_coef", "the coefficients of cells"), **_signs(view)}


def _ordering(view: ResultView) -> Arguments:
    """Without systems, a matrix in the atlas's order looks like noise."""
    unordered = view.atlas is None or view.atlas.systems is None
    if unordered and view.arrays.get("labels") is not None:
        return partition(view)
    return systems(view)


def connectome(view: ResultView) -> Arguments:
    matrix = view.need("mean_connectome", "the mean connectome")
    return {"matrix": matrix, "label": view.results["data"]["edge_weight"], **_ordering(view)}


def edge_statistics(view: ResultView) -> Arguments:
    t = view.need("edge_t", "a statistic of each edge")
    return {"statistics": t, "class_names": view.results["classes"], **_ordering(view)}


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
    return by_class(view, "motion", "each scan's motion")


def comparison(view: ResultView) -> Arguments:
    scores, metric = view.need("scores", "held-out scores"), view.results["metric"]
    models, counts = main_first(scores), view.results["n_coefficients"]
    return {
        "names": [MODEL_NAMES.get(name, name) for name in models],
        **{key: [scores[name][metric][key] for name in models] for key in ("mean", "low", "high")},
        "metric": METRIC_NAMES[metric],
        "chance": view.results["chance"],
        "n_coefficients": [counts.get(name) for name in models],
    }


def site_scores(view: ResultView) -> Arguments:
    sites = view.need("site_scores", "each site's own score")
    models = main_first(name for name in _CURVES if name in sites[0]["scores"])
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


def calibration(view: ResultView) -> Arguments:
    table, classes = next(iter(_held_out(view, True).values())), view.results["classes"]
    shown = classes[1:] if len(classes) == 2 else classes
    return {
        "curves": {
            f"Probability of {name}": (table[f"probability_{name}"], table["observed"] == name)
            for name in shown
        }
    }


def predictions(view: ResultView) -> Arguments:
    table = next(iter(_held_out(view, False).values()))
    return {
        "observed": table["observed"],
        "predicted": table["predicted"],
        "target": view.results.get("target"),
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
