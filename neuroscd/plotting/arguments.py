"""Each figure's arguments, read from what a result holds."""

from typing import Any

import numpy as np
import pandas as pd

from neuroscd.interpretation.formats import METRIC_NAMES, MODEL_NAMES
from neuroscd.plotting.held import Held

Arguments = dict[str, Any]

_CURVES = ("combined", "supervised", "atlas", "edge_ridge", "covariates")


def on_log_scale(held: Held) -> bool:
    """Tell whether the model read log connectomes."""
    model = held.results.get("model") or held.results.get("study") or {}
    return model.get("edge_transform") == "matrix_log"


def partition(held: Held) -> Arguments:
    return {"labels": held.labels, "atlas": held.atlas, "names": held.names}


def systems(held: Held) -> Arguments:
    return {"atlas": held.atlas}


def node_stability(held: Held) -> Arguments:
    nodes = held.tables.get("communities", {})
    if "stability" in nodes:
        return {"stability": nodes["stability"], "atlas": held.atlas}
    return {"stability": held.need("node_stability", "each node's stability"), "atlas": held.atlas}


def _signs(held: Held) -> Arguments:
    scale = " of the log connectome" if on_log_scale(held) else ""
    return {
        "class_names": held.results.get("classes"),
        "target": held.results.get("target", "value"),
        "label": f"Coefficient of an edge{scale}",
        "names": held.names,
    }


def coefficients(held: Held) -> Arguments:
    return {"coef": held.need("coef", "coefficients"), "labels": held.labels, **_signs(held)}


def cell_coefficients(held: Held) -> Arguments:
    return {"cell_coef": held.need("cell_coef", "the coefficients of cells"), **_signs(held)}


def _ordering(held: Held) -> Arguments:
    """Without systems, a matrix in the atlas's order looks like noise."""
    unordered = held.atlas is None or held.atlas.systems is None
    if unordered and held.arrays.get("labels") is not None:
        return partition(held)
    return systems(held)


def connectome(held: Held) -> Arguments:
    matrix = held.need("mean_connectome", "the mean connectome")
    return {"matrix": matrix, "label": held.results["data"]["edge_weight"], **_ordering(held)}


def edge_statistics(held: Held) -> Arguments:
    t = held.need("edge_t", "a statistic of each edge")
    return {"statistics": t, "class_names": held.results["classes"], **_ordering(held)}


def coassignment(held: Held) -> Arguments:
    return {
        "coassignment": held.need("coassignment", "how often nodes are together"),
        "labels": held.labels,
        "permuted": held.arrays.get("permuted_coassignment"),
        "permuted_labels": held.arrays.get("permuted_consensus"),
        "names": held.names,
    }


def agreement(held: Held) -> Arguments:
    found = held.need("stability", "the agreement between halves")
    return {
        "agreement": found["by_split"],
        "permuted": found["by_permutation"],
        "splits_averaged": found.get("n_matched_splits") or 1,
    }


def coverage(held: Held) -> Arguments:
    quality = held.need("data", "the coverage of regions").get("quality") or {}
    if not len(share := quality.get("coverage", {}).get("share", ())):
        raise held.lacks("the coverage of regions")
    whole = held.full_atlas is not None and len(held.full_atlas) == len(share)
    return {"share": share, "atlas": held.full_atlas if whole else None}


def by_class(held: Held, name: str, what: str) -> Arguments:
    """Return a number of each scan, and the scans' classes."""
    values, classes = held.need(name, what), held.results.get("classes")
    if not np.isfinite(values).any():
        raise held.lacks(what)
    return {"motion": values, "groups": np.array(classes)[held.arrays["y"]] if classes else None}


def motion(held: Held) -> Arguments:
    return by_class(held, "motion", "each scan's motion")


def _chance(held: Held) -> float:
    chance = held.results.get("chance")
    return chance if chance is not None else 0.5 if held.results["classes"] else 0.0


def _headline_first(models: Any) -> list[str]:
    return sorted(models, key=lambda name: (name != "combined", name != "supervised"))


def comparison(held: Held) -> Arguments:
    scores, metric = held.need("scores", "held-out scores"), held.results["metric"]
    models, counts = _headline_first(scores), held.results["n_coefficients"]
    return {
        "names": [MODEL_NAMES.get(name, name) for name in models],
        **{key: [scores[name][metric][key] for name in models] for key in ("mean", "low", "high")},
        "metric": METRIC_NAMES[metric],
        "chance": _chance(held),
        "n_coefficients": [counts.get(name) for name in models],
    }


def site_scores(held: Held) -> Arguments:
    sites = held.need("site_scores", "each site's own score")
    models = _headline_first(name for name in _CURVES if name in sites[0]["scores"])
    return {
        "sites": [f"{site['site']} (n = {site['n']:,})" for site in sites],
        "scores": {MODEL_NAMES[name]: [site["scores"][name] for site in sites] for name in models},
        "metric": METRIC_NAMES[held.results["metric"]],
        "chance": 0.5 if held.results["classes"] else 0.0,
    }


def permutations(held: Held) -> Arguments:
    test, metric = held.need("permutation_test", "a permutation test"), held.results["metric"]
    if test.get("null_added_value") is not None:
        added = held.results["added_value"][metric]
        return {
            "null": test["null_added_value"],
            "observed": added["mean"],
            "metric": f"{METRIC_NAMES[metric]} added to the covariates",
            "p_value": added["p"],
        }
    return {
        "null": test["null_scores"],
        "observed": held.results["scores"]["supervised"][metric]["mean"],
        "metric": METRIC_NAMES[metric],
        "p_value": test["p_value"],
    }


def _held_out(held: Held, of_classes: bool) -> dict[str, pd.DataFrame]:
    """Return the main models' held-out predictions, the headline's first."""
    what = "predicted classes" if of_classes else "predictions of a number"
    table = held.need("held_out_predictions", what)
    if bool(held.results["classes"]) != of_classes:
        raise held.lacks(what)
    by_model = dict(list(table.groupby("model", sort=False)))
    return {name: by_model[name] for name in _CURVES if name in by_model}


def roc(held: Held) -> Arguments:
    tables, classes = _held_out(held, True), list(held.results["classes"])
    own, columns = tables["supervised"], [f"probability_{name}" for name in classes]
    folds = own.groupby([name for name in ("repeat", "fold") if name in own]).ngroup().to_numpy()
    return {
        "y_true": pd.Index(classes).get_indexer(own["observed"]),
        "scores": {MODEL_NAMES[name]: table[columns] for name, table in tables.items()},
        "folds": folds if folds.any() else None,
        "class_names": classes,
    }


def calibration(held: Held) -> Arguments:
    table, classes = next(iter(_held_out(held, True).values())), held.results["classes"]
    shown = classes[1:] if len(classes) == 2 else classes
    return {
        "curves": {
            f"Probability of {name}": (table[f"probability_{name}"], table["observed"] == name)
            for name in shown
        }
    }


def predictions(held: Held) -> Arguments:
    table = next(iter(_held_out(held, False).values()))
    return {
        "observed": table["observed"],
        "predicted": table["predicted"],
        "target": held.results.get("target"),
    }


def cv_grid(held: Held) -> Arguments:
    """Show, at each K and lasso, the best candidate of the solver that was chosen."""
    tuning = held.need("tuning", "the candidates of a cross-validation")
    chosen = tuning[tuning["chosen"]].iloc[0]
    ranked = tuning[tuning["solver"] == chosen["solver"]].sort_values(
        ["chosen", "mean_test_score"], kind="stable"
    )
    best = ranked.drop_duplicates(["n_communities", "lasso"], keep="last")
    error, n_nonzero = (
        best.pivot(index="n_communities", columns="lasso", values=name)
        for name in ("mean_test_error", "mean_n_nonzero")
    )
    classify = held.results["classes"]
    return {
        "lasso": error.columns,
        "n_communities": error.index,
        "error": error,
        "n_nonzero": n_nonzero,
        "error_label": "Misclassification rate" if classify else "Mean squared error",
        "chosen": (chosen["n_communities"], chosen["lasso"]),
    }


def trade_off(held: Held) -> Arguments:
    found = held.need("trade_off", "the trade-off of the balanced search")
    return {
        **{key: found[key] for key in ("balances", "scores", "agreement", "chosen")},
        "metric": METRIC_NAMES[held.results["metric"]],
    }
