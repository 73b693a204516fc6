"""Which figures a study allows, and their arguments."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neuroscd import plotting
from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.parallel import run_tasks
from neuroscd.report.wording import MODEL_NAMES
from neuroscd.study.folder import StoredStudy
from neuroscd.study.verdict import METRIC_NAMES


class _Call(NamedTuple):
    function: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any]


def _call(function: str, *args: Any, **kwargs: Any) -> _Call:
    return _Call(function, args, kwargs)


def draw_figures(
    study: StoredStudy, folder: Path, n_jobs: int | None, verbose: bool
) -> dict[str, Path]:
    """Save each figure as PNG and PDF, and return the PNG files by name."""
    calls = _communities(study) | _prediction(study) | _trust(study) | _data(study)
    shared = folder, study.results["synthetic"]
    progress = "Figures" if verbose else None
    paths = run_tasks(_draw, shared, list(calls.items()), n_jobs=n_jobs, progress=progress)
    return {name: path for name, path in zip(calls, paths, strict=True) if path is not None}


def _draw(shared: tuple[Path, bool], task: tuple[str, _Call]) -> Path | None:
    (folder, synthetic), (name, call) = shared, task
    try:
        figure = getattr(plotting, call.function)(*call.args, **call.kwargs)
    except InputError as error:  # as for coordinates that are not in MNI space
        warnings.warn(f"The figure {name!r} was not drawn: {error}", NeuroscdWarning, stacklevel=1)
        return None
    if synthetic:
        plotting.mark_synthetic(figure)
    return plotting.save_figure(figure, folder / name)[0]


def _communities(study: StoredStudy) -> dict[str, _Call]:
    arrays, atlas, names = study.arrays, study.atlas, study.results["classes"]
    labels, calls = arrays["labels"], {}
    if atlas.coords is not None:
        calls["community_panels"] = _call("plot_community_panels", labels, atlas)
        calls["communities"] = _call("plot_communities", labels, atlas)
    if atlas.coords is not None and atlas.systems is not None:
        calls["system_panels"] = _call("plot_system_panels", atlas)
    if atlas.systems is not None:
        calls["sankey"] = _call("plot_sankey", labels, atlas)
    calls["cell_coefficients"] = _call(
        "plot_cell_coefficients", arrays["cell_coef"], class_names=names
    )
    calls["coefficients"] = _call("plot_coefficients", arrays["coef"], labels, class_names=names)
    return calls


def _prediction(study: StoredStudy) -> dict[str, _Call]:
    results, metric = study.results, study.results["metric"]
    models, classes = list(results["scores"]), results["classes"]
    calls = {
        "comparison": _call(
            "plot_comparison",
            [MODEL_NAMES[name] for name in models],
            *(
                [results["scores"][name][metric][key] for name in models]
                for key in ("mean", "low", "high")
            ),
            metric=METRIC_NAMES[metric],
            chance=0.5 if classes else 0.0,
            n_coefficients=[round(results["n_coefficients"][name]) for name in models],
        ),
        "cv_grid": _cv_grid(study.tables["tuning"], bool(classes)),
    }
    held_out = dict(list(study.tables["held_out_predictions"].groupby("model", sort=False)))
    own = held_out["supervised"]
    if classes is None:
        calls["predictions"] = _call(
            "plot_predictions", own["observed"], own["predicted"], target=results["target"]
        )
    else:
        columns = [f"probability_{name}" for name in classes]
        shown = [
            name for name in ("supervised", "atlas", "edge_ridge", "covariates") if name in held_out
        ]
        calls["roc"] = _call(
            "plot_roc",
            np.array([classes.index(name) for name in own["observed"]]),
            {MODEL_NAMES[name]: held_out[name][columns].to_numpy() for name in shown},
            folds=own.groupby(["repeat", "fold"]).ngroup().to_numpy(),
            class_names=classes,
        )
    if (test := results["permutation_test"]) is not None:
        observed = results["scores"]["supervised"][metric]["mean"]
        calls["permutations"] = _call(
            "plot_permutations",
            test["null_scores"],
            observed,
            metric=METRIC_NAMES[metric],
            p_value=test["p_value"],
        )
    return calls


def _cv_grid(tuning: pd.DataFrame, classify: bool) -> _Call:
    """Show, at each K and lasso, the best candidate of the solver that was chosen."""
    chosen = tuning[tuning["chosen"]].iloc[0]
    ranked = tuning[tuning["solver"] == chosen["solver"]].sort_values(
        ["chosen", "mean_test_score"], kind="stable"
    )
    best = ranked.drop_duplicates(["n_communities", "lasso"], keep="last")
    error, n_nonzero = (
        best.pivot(index="n_communities", columns="lasso", values=name)
        for name in ("mean_test_error", "mean_n_nonzero")
    )
    return _call(
        "plot_cv_grid",
        *(part.to_numpy() for part in (error.columns, error.index, error, n_nonzero)),
        error_label="Misclassification rate" if classify else "Mean squared error",
        chosen=(chosen["n_communities"], chosen["lasso"]),
    )


def _trust(study: StoredStudy) -> dict[str, _Call]:
    arrays, atlas, nodes = study.arrays, study.atlas, study.tables["communities"]
    calls = {}
    if (found := study.results["stability"]) is not None:
        calls["agreement"] = _call("plot_agreement", found["by_split"], found["by_permutation"])
        calls["coassignment"] = _call(
            "plot_coassignment",
            arrays["coassignment"],
            arrays["labels"],
            permuted=arrays["permuted_coassignment"],
            permuted_labels=arrays["permuted_consensus"],
        )
    if atlas.coords is None:
        return calls
    for name, column, label in (
        ("node_stability", "stability", "Stability"),
        ("posterior", "posterior", "Posterior probability"),
    ):
        if column in nodes:
            calls[name] = _call("plot_node_stability", nodes[column].to_numpy(), atlas, label=label)
    if "tested_labels" in arrays:
        title = "The tested partition, from half of the subjects"
        calls["tested_communities"] = _call(
            "plot_community_panels", arrays["tested_labels"], atlas, title=title
        )
    return calls


def _data(study: StoredStudy) -> dict[str, _Call]:
    results, arrays, classes = study.results, study.arrays, study.results["classes"]
    t = arrays["edge_t"] if len(arrays["edge_t"]) > 1 else arrays["edge_t"][0]
    calls = {
        "mean_connectome": _call(
            "plot_connectome",
            arrays["mean_connectome"],
            study.atlas,
            label=results["data"]["edge_weight"],
        ),
        "edge_statistics": _call("plot_edge_statistics", t, study.atlas, class_names=classes),
    }
    if share := results["data"]["quality"]["coverage"]["share"]:
        atlas = study.full_atlas if len(study.full_atlas) == len(share) else None
        calls["coverage"] = _call("plot_coverage", share, atlas)
    if np.isfinite(arrays.get("motion", np.nan)).any():
        groups = None if classes is None else np.array(classes)[arrays["y"]]
        calls["motion"] = _call("plot_motion", arrays["motion"], groups)
    return calls
