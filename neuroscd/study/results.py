"""The content of results.json."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from neuroscd.checkpoint import versions
from neuroscd.cohort import Cohort
from neuroscd.evaluation import CellTests, Evaluation, Stability
from neuroscd.evaluation.models import BASELINES
from neuroscd.evaluation.outcome import Outcome
from neuroscd.evaluation.resampling import N_SPLITS
from neuroscd.evaluation.run import Run
from neuroscd.evaluation.split_tests import N_PERMUTATIONS
from neuroscd.naming import community_letters
from neuroscd.storage import to_json
from neuroscd.study.verdict import LEVEL, verdict

FORMAT_VERSION = 1
_DEFAULTS = {
    "settings": {},
    "repeats": 1,
    "leave_site_out": False,
    "baselines": list(BASELINES),
    "permutations": 0,
    "splits": N_SPLITS,
}


def gather_results(
    cohort: Cohort,
    run: Run,
    model: Any,
    evaluation: Evaluation,
    stability: Stability | None,
    tests: CellTests | None,
    options: dict[str, Any],
    command: str | None,
    warnings: list[str],
) -> dict[str, Any]:
    """Return everything that a study found, as plain JSON values."""
    outcome, classes = run.outcome, run.outcome.classes
    options = json.loads(to_json(options, default=repr))
    results = {
        "format_version": FORMAT_VERSION,
        "synthetic": any(note.startswith("Synthetic data") for note in cohort.notes),
        "target": outcome.target,
        "problem": "classification" if classes else "regression",
        "classes": classes,
        "class_counts": np.bincount(outcome.y) if classes else None,
        "positive_class": classes[1] if classes and len(classes) == 2 else None,
        "covariates": [] if outcome.covariates is None else list(outcome.covariates),
        "n_subjects": len(outcome.y),
        "n_groups": len(np.unique(outcome.groups)),
        "n_nodes": len(cohort.atlas),
        "n_folds": evaluation.predictions["fold"].max(),
        "description": outcome.describe(),
        "verdict": None,
        "metric": evaluation.metric,
        "scores": evaluation.scores,
        "differences": evaluation.differences,
        "n_coefficients": evaluation.n_coefficients,
        "permutation_test": None,
        "site_confounded": options["site"] is not None and _site_confounded(outcome, options),
        "model": _model_summary(model),
        "fold_settings": evaluation.settings.to_dict("records"),
        "stability": None,
        "cell_tests": None,
        "excluded": pd.concat([cohort.excluded, run.excluded]).to_dict("records"),
        "data": {
            "notes": cohort.notes,
            "methods": cohort.methods(),
            "edge_weight": "Fisher z" if cohort.recipe["fisher_z_applied"] else "Edge weight",
            "quality": cohort.quality,
        },
        "warnings": warnings,
        "options": options,
        "input_options": cohort.recipe["options"],
        "seed": run.seed,
        "versions": versions(),
        "command": command or _python_call(options),
    }
    if evaluation.p_value is not None:
        results["permutation_test"] = {
            "p_value": evaluation.p_value,
            "null_scores": evaluation.null_scores,
        }
    if stability is not None:
        letters = community_letters(model.n_communities_)
        results["stability"] = {
            "agreement": stability.agreement.mean(),
            "permuted_agreement": stability.permuted_agreement.mean(),
            "p_value": stability.p_value,
            "by_split": stability.agreement,
            "by_permutation": stability.permuted_agreement,
            "communities": dict(zip(letters, stability.community_stability, strict=True)),
        }
    if tests is not None:
        results["cell_tests"] = {
            "n_discovery": len(tests.discovery),
            "n_tested": len(tests.tested),
            "n_cells": tests.table["p"].notna().sum(),
            "n_significant": (tests.table["p_corrected"] <= LEVEL).sum(),
            "n_permutations": N_PERMUTATIONS,
        }
    plain = json.loads(to_json(results))
    return plain | {"verdict": verdict(plain)}


def _model_summary(model: Any) -> dict[str, Any]:
    tried = model.cv_results_
    return {
        "solver": model.solver_,
        "n_communities": model.n_communities_,
        "lasso": model.lasso_,
        "ridge": model.ridge_,
        "rho": model.rho_,
        "search_ridge": model.best_params_["search_ridge"],
        "rho_selection": model.rho_selection,
        "min_community_size": model.best_params_["min_community_size"],
        "intercept": model.intercept_,
        "objective": model.objective_,
        "community_sizes": np.bincount(model.labels_),
        "solvers_tried": list(dict.fromkeys(tried["param_solver"])),
        "n_communities_tried": sorted(set(tried["param_n_communities"])),
        "n_inner_folds": sum(name.startswith("split") for name in tried),
    }


def describe_model(results: dict[str, Any]) -> str:
    """Say what cross-validation chose for the model of all subjects."""
    model = results["model"]
    rivals = [name for name in model["solvers_tried"] if name != model["solver"]]
    over = f" (chosen over {' and '.join(rivals)})" if rivals else ""
    return (
        f"Final model: {model['n_communities']} communities, solver {model['solver']}{over}, "
        f"lasso {model['lasso']:.3g}, ridge {model['ridge']:.3g}."
    )


def _site_confounded(outcome: Outcome, options: dict[str, Any]) -> bool:
    """Tell whether recognising the site would help to predict, with nothing done against it."""
    removed = outcome.covariates is not None and options["site"] in outcome.covariates
    sites = np.asarray(outcome.sites)
    if removed or options["leave_site_out"] or len(set(sites)) < 2:
        return False
    if outcome.classify:
        return bool(stats.chi2_contingency(pd.crosstab(sites, outcome.y)).pvalue <= LEVEL)
    return bool(stats.kruskal(*(outcome.y[sites == site] for site in set(sites))).pvalue <= LEVEL)


def _python_call(options: dict[str, Any]) -> str:
    given = "".join(
        f", {name}={value!r}"
        for name, value in options.items()
        if name != "target" and value != _DEFAULTS.get(name)
    )
    return f"neuroscd.run_study(cohort, {options['target']!r}, output{given})"
