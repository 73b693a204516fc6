"""The content of results.json."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort import Cohort
from neuroscd.estimators.block_model import is_automatic
from neuroscd.evaluation import CellTests, Evaluation, Stability
from neuroscd.evaluation.association import CellRegression
from neuroscd.evaluation.atlas_cells import atlas_cell_counts
from neuroscd.evaluation.cell_testing import N_PERMUTATIONS
from neuroscd.evaluation.run import Run
from neuroscd.evaluation.trade_off import TradeOff
from neuroscd.interpretation.cautions import find_limits
from neuroscd.interpretation.exclusions import tally
from neuroscd.interpretation.models import describe_moves
from neuroscd.interpretation.verdict import verdict
from neuroscd.options.study import ARGUMENTS
from neuroscd.record import FORMAT_VERSION, read_record
from neuroscd.record.fields import Exclusion
from neuroscd.runtime.checkpoint import versions
from neuroscd.runtime.storage import to_json
from neuroscd.solvers.partitions import community_letters
from neuroscd.study.analyses import Analyses

_TUNABLE = ("n_communities", "solver", "balance", "lasso", "ridge", "rho")


def common_results(
    cohort: Cohort,
    run: Run,
    evaluation: Evaluation,
    reported: CellTests | None,
    cautions: list[tuple[str, str]],
    options: dict[str, Any],
) -> dict[str, Any]:
    """Return what a study and a validation both record."""
    outcome, classes = run.data, run.data.classes
    covariates = [] if outcome.covariates is None else list(outcome.covariates)
    sites = [] if outcome.sites is None else [options["site"]]
    regression, change = CellRegression.adjusted(outcome), options["change"]
    excluded: Any = pd.concat([cohort.excluded, run.excluded]).to_dict("records")
    analysed = set(np.asarray(cohort.groups)[run.raw.rows].astype(str))
    test = {
        "p_value": evaluation.p_value,
        "null_scores": evaluation.null_scores,
        "null_added_value": evaluation.null_added_value,
        "studentised": True,
    }
    return {
        "format_version": FORMAT_VERSION,
        "synthetic": cohort.synthetic,
        "target": outcome.target,
        "problem": "classification" if classes else "regression",
        "classes": classes,
        "class_counts": np.bincount(outcome.y) if classes else None,
        "positive_class": classes[1] if classes and len(classes) == 2 else None,
        "covariates": covariates,
        "curved_covariates": outcome.curved,
        "effects_adjusted_for": list(dict.fromkeys(covariates + sites)),
        "paired": regression.paired,
        "small_classes": [classes[code] for code in regression.small_classes] if classes else [],
        "change": change and dict(zip(("column", "first", "later"), change, strict=True)),
        "n_subjects": len(outcome.y),
        "n_people": run.n_people,
        "n_groups": len(np.unique(outcome.groups)),
        "n_nodes": len(cohort.atlas),
        "n_folds": evaluation.predictions["fold"].max(),
        "description": outcome.describe(),
        "cautions": [text for _, text in cautions],
        "caution_topics": [topic for topic, _ in cautions],
        "limits": find_limits(run),
        "metric": evaluation.metric,
        "chance": evaluation.chance,
        "scores": evaluation.scores,
        "differences": evaluation.differences,
        "added_value": evaluation.added_value,
        "added_value_against": evaluation.added_value_against,
        "site_scores": evaluation.site_scores,
        "n_coefficients": evaluation.n_coefficients,
        "permutation_test": None if evaluation.p_value is None else test,
        "site_confounded": "site" in dict(cautions) and not options["leave_site_out"],
        "reported_cell_tests": None if reported is None else reported.summary(),
        "excluded": excluded,
        "left_out": [vars(row) for row in tally([Exclusion(**row) for row in excluded], analysed)],
        "data": {
            "notes": cohort.notes,
            "methods": cohort.methods(),
            "edge_weight": cohort.unit,
            "quality": cohort.quality,
        },
        "options": json.loads(to_json(options, default=repr)),
        "input_options": cohort.recipe["options"],
        "seed": run.seed,
        "versions": versions(),
    }


def study_results(cohort: Cohort, run: Run, found: Analyses) -> dict[str, Any]:
    """Return what only a study records."""
    model, atlas = found.model, found.atlas_cells
    return {
        "model": _model_summary(model, run),
        "balanced_covariates": found.scheme.balanced_on(run.data),
        "held_out_effects": found.evaluation.held_out_effects,
        "atlas_cell_tests": None if atlas is None else atlas_cell_counts(atlas, N_PERMUTATIONS),
        "fold_settings": found.evaluation.settings.to_dict("records"),
        "stability": found.stability and _stability(found.stability),
        "trade_off": found.trade_off and _trade_off(found.trade_off, model, cohort.atlas.systems),
        "cell_tests": found.tests and found.tests.summary(),
    }


def finished(
    kind: str, results: dict[str, Any], warnings: list[str], command: str
) -> dict[str, Any]:
    """Return the results as plain JSON values, with their verdict."""
    plain = json.loads(to_json({"kind": kind, **results, "warnings": warnings, "command": command}))
    record = read_record(plain, strict=True)
    return replace(record, verdict=verdict(record)).to_dict()


def _model_summary(model: Any, run: Run) -> dict[str, Any]:
    tried = model.cv_results_
    automatic = is_automatic(model.ridge)
    varied = [name for name in _TUNABLE if len({repr(p.get(name)) for p in tried["params"]}) > 1]
    starts = model.n_starts if model.solver_ == "consensus" else None
    weights = getattr(model, "class_weight", None)
    if isinstance(weights, dict) and run.data.classes:
        weights = {run.data.classes[code]: weight for code, weight in weights.items()}
    return {
        "choice": run.reason,
        "solver": model.solver_,
        "edge_transform": model.edge_transform,
        "balance": model.balance_,
        "n_communities": model.n_communities_,
        "n_starts": starts,
        "n_fold_starts": run.in_folds.get("n_starts", starts),
        "lasso": model.lasso_,
        "ridge": model.ridge_,
        "automatic_ridge": automatic,
        "rho": model.rho_,
        "search_ridge": model.best_params_["search_ridge"],
        "rho_selection": model.rho_selection,
        "min_community_size": model.best_params_["min_community_size"],
        "class_weight": weights,
        "combines_covariates": model.covariate_coef_ is not None,
        "intercept": model.intercept_,
        "objective": model.objective_,
        "community_sizes": np.bincount(model.labels_),
        "tuned": [name for name in varied if not (automatic and name == "ridge")],
        "solvers_tried": list(dict.fromkeys(tried["param_solver"])),
        "n_communities_tried": sorted(set(tried["param_n_communities"])),
        "n_inner_folds": sum(name.startswith("split") for name in tried),
    }


def _stability(found: Stability) -> dict[str, Any]:
    null, letters = found.permuted_agreement, community_letters(len(found.community_stability))
    return {
        "agreement": found.agreement.mean(),
        "matched_agreement": found.matched_agreement,
        "n_matched_splits": found.n_matched_splits,
        "permuted_agreement": null.mean() if len(null) else None,
        "p_value": found.p_value,
        "by_split": found.agreement,
        "by_permutation": null,
        "unrelated_agreement": found.unrelated_agreement,
        "communities": dict(zip(letters, found.community_stability, strict=True)),
    }


def _trade_off(found: TradeOff, model: Any, systems: Any) -> dict[str, Any]:
    moved = found.own_labels != model.labels_
    return {
        "balances": found.balances,
        "scores": found.scores,
        "agreement": found.agreement,
        "chosen": model.balance_,
        "n_moved": moved.sum(),
        "summary": describe_moves(moved, systems),
    }


def python_call(options: dict[str, Any]) -> str:
    """Return the call that repeats a study."""
    defaults = {name: option.default for name, option in ARGUMENTS.items()}
    defaults["settings"] = {}
    given = "".join(
        f", {name}={value!r}"
        for name, value in options.items()
        if name != "target" and value != defaults[name]
    )
    return f"neuroscd.run_study(cohort, {options['target']!r}, output{given})"
