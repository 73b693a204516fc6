"""The model of a user who names none, and the transform that all models of a run then share."""

from dataclasses import dataclass
from typing import Any

from neuroscd.checks.arguments import check_choice
from neuroscd.errors import InputError
from neuroscd.estimators import CommunityClassifierCV, CommunityRegressorCV
from neuroscd.estimators.base import NetworkModel
from neuroscd.estimators.inputs import UnsuitableEdgesError
from neuroscd.estimators.transforms import TRANSFORMS, transform_edges
from neuroscd.evaluation.data import AnalysisData
from neuroscd.solvers.networks import Networks

# Settings that leave the choice of a solver to us. Any other is one of the paper's solvers'.
_NEUTRAL = {
    *("n_communities", "class_weight", "balance", "edge_transform", "combine_covariates"),
    *("random_state", "n_jobs"),
}


@dataclass(frozen=True)
class ModelChoice:
    """An unfitted estimator, the networks that it sees, and a sentence on what was used and why.

    `is_default` marks the balanced search with the defaults that go with it.
    """

    estimator: Any
    networks: Networks
    reason: str
    is_default: bool = False


def given_model(estimator: Any, cohort: Any, data: AnalysisData) -> ModelChoice:
    """Take the user's estimator as it is, and make its transform once."""
    asked = {v for k, v in estimator.get_params().items() if k.endswith("edge_transform") and v}
    networks = data.networks
    if asked and isinstance(estimator, NetworkModel):
        networks = transform_edges(asked.pop(), networks, cohort)
    elif asked and data.covariates is not None:
        raise InputError(
            "The log connectome must come before covariates are removed, which a "
            f"{type(estimator).__name__} around the model prevents. Give the neuroscd estimator "
            "itself; its CV version compares settings."
        )
    return ModelChoice(estimator, networks, "The model is the one that was given.")


def choose_model(settings: dict[str, Any], cohort: Any, data: AnalysisData) -> ModelChoice:
    """Return the CV estimator of these settings, in which whatever they leave open is decided."""
    kind: Any = CommunityClassifierCV if data.classify else CommunityRegressorCV
    if unknown := sorted(set(settings) - set(kind().get_params())):
        raise InputError(f"{kind.__name__} has no setting {unknown[0]!r}. Leave it out.")
    solvers = settings.get("solver", "auto")
    solvers = [solvers] if isinstance(solvers, str) else list(solvers)
    if "balance" in settings and not set(settings) <= _NEUTRAL and "balanced" not in solvers:
        raise InputError(
            "balance belongs to the balanced search, but the other settings name the paper's "
            "solvers. Add solver='balanced' (--solver balanced), or leave the balance out."
        )
    named = not set(settings) <= _NEUTRAL and solvers != ["balanced"]
    asked = settings.get("edge_transform", None if named else "auto")
    check_choice("edge_transform", asked, ("auto", None, "matrix_log"))
    logged, obstacle = None, "The cohort does not hold Pearson correlations."
    if asked == "matrix_log" or (asked == "auto" and cohort.holds != "other"):
        try:
            logged = TRANSFORMS["matrix_log"].apply(data.networks, cohort)
        except UnsuitableEdgesError as error:
            if asked == "matrix_log":
                raise
            obstacle = error.reason
    pearson = logged is not None or (asked is None and cohort.holds != "other")
    balanced = solvers == ["balanced"] or (not named and (pearson or "balance" in settings))
    own: dict[str, Any] = {"solver": "balanced"} if balanced else {}
    if balanced and not {"lasso", "ridge"} & set(settings):
        own["ridge"] = "auto"
    estimator = kind(
        **own | settings | {"edge_transform": None if logged is None else "matrix_log"}
    )

    edges = "untransformed edges" if logged is None else "log connectomes"
    if named:
        reason = f"The model is the one that the settings name, on {edges}."
    elif balanced and logged is not None:
        reason = (
            "The model is the balanced search on log connectomes, the default for Pearson "
            "correlations, on which it predicts and repeats better than the paper's solvers."
        )
    elif balanced:
        reason = f"The model is the balanced search, on {edges}."
    else:
        reason = "The model was chosen among the paper's solvers, on untransformed edges."
    if asked == "auto" and logged is None:
        reason += f" The log connectome was not used: {obstacle[0].lower()}{obstacle[1:]}"
    networks = data.networks if logged is None else logged
    return ModelChoice(estimator, networks, reason, balanced and "ridge" in own)
