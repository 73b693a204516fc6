"""What a study, a model or another result holds, in one shape, so that every figure can take it."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from neuroscd.communities.names import CommunityNames, ensemble_partition, name_communities
from neuroscd.errors import InputError
from neuroscd.interpretation.findings import Findings
from neuroscd.plotting.checks import MissingPartError, as_labels, check_same_size
from neuroscd.record import StoredStudy

if TYPE_CHECKING:
    from neuroscd.cohort import Atlas

Arguments = ParamSpec("Arguments")

_STABILITY_ARRAYS = (
    *("labels", "node_stability", "coassignment"),
    *("permuted_coassignment", "permuted_consensus"),
)


@dataclass(frozen=True)
class ResultView:
    """The parts of a result, under the names that a study's folder gives them."""

    kind: str
    results: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    atlas: "Atlas | None" = None
    full_atlas: "Atlas | None" = None
    study: StoredStudy | None = None

    def need(self, name: str, what: str) -> Any:
        """Return an array, table or result, or say that `what` is absent."""
        for part in (self.arrays, self.tables, self.results):
            if part.get(name) is not None:
                return part[name]
        raise self.lacks(what)

    def lacks(self, what: str) -> MissingPartError:
        """Return the error for a figure that needs `what`."""
        return MissingPartError(
            f"This figure shows {what}, which this {self.kind} does not hold. Give a result that "
            "does, or the arrays."
        )

    @property
    def labels(self) -> np.ndarray:
        """Each node's community."""
        return self.need("labels", "a partition of the nodes")

    @functools.cached_property
    def names(self) -> CommunityNames | None:
        """The communities' names, if the atlas is known."""
        if self.atlas is None:
            return None
        check_same_size("nodes", **{self.kind: len(self.labels)}, atlas=len(self.atlas))
        return name_communities(self.labels, self.atlas)

    @functools.cached_property
    def findings(self) -> Findings:
        """The cells of a whole study."""
        assert self.study is not None
        return Findings.of(self.study)


def view_of(source: Any) -> ResultView | None:
    """Return what a result holds, or None for an array, a table or anything else."""
    if isinstance(source, ResultView):
        return source
    if isinstance(source, pd.DataFrame | pd.Series):  # whose columns are attributes too
        return None
    stored = getattr(source, "stored", source)
    if isinstance(stored, StoredStudy):
        parts = stored.arrays, stored.tables, stored.atlas, stored.full_atlas
        return ResultView(stored.record.kind, stored.record.to_dict(), *parts, stored)
    for mark, read in (
        ("get_params", _model),
        ("null_scores", _evaluation),
        ("permuted_agreement", _stability),
        ("connectomes", _cohort),
    ):
        if hasattr(source, mark):
            return read(source)
    return None


def study_of(source: Any) -> ResultView:
    """Return what a study or a validation holds, and refuse anything else."""
    view = view_of(source)
    if view is None or view.study is None:
        raise InputError(
            f"This figure needs a whole study, and was given a {type(source).__name__}. Give "
            "what run_study or load_study returns."
        )
    return view


def takes(
    read: Callable[[ResultView], dict[str, Any]],
) -> Callable[[Callable[Arguments, Figure]], Callable[Arguments, Figure]]:
    """Let a figure's first argument be a result, from which `read` gets the arguments not given."""

    def decorate(function: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
        signature = inspect.signature(function)
        first = next(iter(signature.parameters))

        @functools.wraps(function)
        def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
            given = dict(signature.bind(*args, **kwargs).arguments)
            if first != "atlas" and (owner := view_of(given.get("atlas"))) is not None:
                given["atlas"] = owner.atlas
            if (view := view_of(given[first])) is not None:
                own = {key: v for key, v in given.items() if key != first and v is not None}
                view = replace(view, atlas=own.get("atlas", view.atlas))
                if "labels" in own:  # the result's own names are not those of other communities
                    labels = as_labels("labels", own["labels"])
                    view = replace(view, arrays={**view.arrays, "labels": labels})
                given = read(view) | own
            draw: Callable[..., Figure] = function
            return draw(**given)

        return wrapper

    return decorate


def _model(model: Any) -> ResultView:
    while not hasattr(model, "coef_"):
        # A pipeline, a grid search or WithCovariates holds the model that was fitted.
        inner = [step for _, step in getattr(model, "steps", [])[-1:]]
        inner += [getattr(model, a) for a in ("best_estimator_", "estimator_") if hasattr(model, a)]
        if not inner:
            raise InputError(f"This {type(model).__name__} is not fitted. Call its fit first.")
        model = inner[0]
    names = ("labels", "coef", "cell_coef", "coassignment")
    arrays = {name: getattr(model, f"{name}_", None) for name in names}
    if hasattr(model, "coassignment_"):  # an ensemble has no one partition
        arrays["labels"] = ensemble_partition(model)
    elif getattr(model, "memberships", None) == "graded":
        arrays["graded_memberships"] = model.memberships_
    # A study's model numbers its classes, and keeps the table's names for them.
    classes = getattr(model, "class_names_", None) or getattr(model, "classes_", None)
    if classes is not None:
        classes = [name if isinstance(name, str) else f"class {name}" for name in classes]
    tables = {}
    if (tried := getattr(model, "cv_results_", None)) is not None:
        scores = ("mean_test_score", "mean_test_error", "mean_n_nonzero")
        table = pd.DataFrame(tried["params"]).assign(**{name: tried[name] for name in scores})
        tables["tuning"] = table.assign(chosen=table.index == model.best_index_)
    settings = {name: getattr(model, name, None) for name in ("edge_transform", "memberships")}
    return ResultView(
        "model",
        {"classes": classes, "model": settings, "change": getattr(model, "change_", None)},
        arrays,
        tables,
        getattr(model, "atlas_", None),
    )


def _evaluation(evaluation: Any) -> ResultView:
    results = dict(vars(evaluation))
    if evaluation.p_value is not None:
        keys = ("p_value", "null_scores", "null_added_value")
        results["permutation_test"] = {key: results.get(key) for key in keys}
    return ResultView(
        "evaluation", results, tables={"held_out_predictions": evaluation.predictions}
    )


def _stability(found: Any) -> ResultView:
    halves = {
        "by_split": found.agreement,
        "by_permutation": found.permuted_agreement,
        "matched_agreement": getattr(found, "matched_agreement", None),
        "n_matched_splits": getattr(found, "n_matched_splits", None),
    }
    arrays = {name: getattr(found, name) for name in _STABILITY_ARRAYS}
    return ResultView("measure of stability", {"stability": halves}, arrays)


def _cohort(cohort: Any) -> ResultView:
    arrays = {"mean_connectome": cohort.connectomes.mean(axis=0)}
    if (column := cohort.quality.get("motion_column")) in cohort.participants:
        arrays["motion"] = pd.to_numeric(cohort.participants[column], errors="coerce").to_numpy()
    results = {"data": {"edge_weight": cohort.unit, "quality": cohort.quality}}
    return ResultView("cohort", results, arrays, atlas=cohort.atlas, full_atlas=cohort.atlas)
