"""A fitted model as arrays and JSON."""

from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from neuroscd.errors import InputError
from neuroscd.estimators import CommunityClassifier, CommunityRegressor
from neuroscd.estimators.block_model import BlockModel
from neuroscd.estimators.community_cv import settled
from neuroscd.estimators.covariates import CovariateEffects, Design
from neuroscd.storage import PathLike, read_archive, write_archive

FORMAT_VERSION = 1
MODEL_FILE = "model.npz"
_ARRAYS = ("labels_", "cell_coef_", "coef_", "intercept_", "posterior_")
_VALUES = ("objective_", "n_iter_", "rho_", "n_nodes_", "n_features_in_")
_LABELS = ("classes_", "feature_names_in_")


def save_model(model: Any, path: PathLike) -> None:
    """Write a fitted community estimator as a versioned .npz without pickles.

    A CV estimator is stored as the plain estimator with the settings that it chose.
    """
    write_model(model, path, None)


def write_model(model: Any, path: PathLike, study: dict[str, Any] | None) -> None:
    """Save a model, with what a study needs to apply it to new scans."""
    if not isinstance(model, BlockModel):
        raise InputError(
            f"A {type(model).__name__} cannot be saved. Give a CommunityClassifier or "
            "CommunityRegressor, or the CV version of one."
        )
    check_is_fitted(model)
    params, fitted = settled(model).get_params(), vars(model)
    for name in ("partition", "init", "rho"):
        if np.ndim(params[name]):
            params[name] = np.asarray(params[name]).tolist()
    if not isinstance(params["random_state"], int | np.integer):
        params["random_state"] = None
    if isinstance(params.get("class_weight"), dict):
        params["class_weight"] = list(params["class_weight"].items())  # JSON's keys are text
    arrays = {name: fitted[name] for name in _ARRAYS if fitted[name] is not None}
    header = {
        "params": params,
        "values": {name: fitted[name] for name in _VALUES},
        "labels": {
            name: [fitted[name], fitted[name].dtype.str] for name in _LABELS if name in fitted
        },
        "covariates": None,
        "study": study,
    }
    if (effects := model.covariate_effects_) is not None:
        design = effects.design
        header["covariates"] = design.levels
        arrays |= {"centre": design.centre, "scale": design.scale, "slopes": effects.slopes}
    write_archive(path, "model", FORMAT_VERSION, header, arrays)


def load_model(path: PathLike) -> Any:
    """Return the fitted estimator in a model file, or in the folder of a study.

    A study's classifier predicts the classes' numbers, in the order of `classes` in results.json.
    """
    return read_model(path)[0]


def read_model(path: PathLike) -> tuple[Any, dict[str, Any] | None]:
    """Return a saved model, and what its study stored with it."""
    path = Path(path) / MODEL_FILE if Path(path).is_dir() else path
    header, arrays = read_archive(path, "model", FORMAT_VERSION)
    try:
        params, labels = header["params"], header["labels"]
        if isinstance(params.get("class_weight"), list):
            params["class_weight"] = dict(params["class_weight"])
        model = (CommunityClassifier if "classes_" in labels else CommunityRegressor)(**params)
        fitted = {name: header["values"][name] for name in _VALUES}
        fitted |= {name: np.array(*labels[name]) for name in _LABELS if name in labels}
        fitted |= {name: arrays[name][()] for name in _ARRAYS[:-1]}
        fitted |= {"posterior_": arrays.get("posterior_"), "covariate_effects_": None}
        if header["covariates"] is not None:
            design = Design(header["covariates"], arrays["centre"], arrays["scale"])
            fitted["covariate_effects_"] = CovariateEffects(design, arrays["slopes"])
        for name, value in fitted.items():
            setattr(model, name, value)
        return model, header["study"]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Write it again.") from error
