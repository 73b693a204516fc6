import numpy as np
import pandas as pd
import pytest

import neuroscd
from neuroscd import InputError, WithCovariates, load_model, save_model
from neuroscd.runtime.storage import write_archive
from tests.factories import planted, target_for


@pytest.mark.parametrize(
    "labels", [["a", "b"], [False, True], [3, 5, 9], pd.Series(["x", "y", "z"]).to_numpy(), None]
)
@pytest.mark.parametrize("covariates", [False, True])
def test_a_saved_model_predicts_the_same(tmp_path, labels, covariates):
    X, y, partition = planted()
    model = neuroscd.CommunityRegressorCV(3, solver="sampler", n_sweeps=12, random_state=0)
    if labels is not None:
        y = np.asarray(labels)[target_for("logistic" if len(labels) == 2 else "multinomial", y)]
        model = neuroscd.CommunityClassifier(partition=partition, class_weight={labels[0]: 2})
    if covariates:
        X = WithCovariates(X, {"age": np.arange(80.0), "site": list("ab") * 40})
    save_model(model.fit(X, y), tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X), strict=True)
    np.testing.assert_array_equal(loaded.transform(X), model.transform(X))
    np.testing.assert_array_equal(loaded.posterior_, model.posterior_)
    np.testing.assert_array_equal(loaded.fit(X, y).coef_, model.coef_)


def test_files_that_are_no_model_of_ours_are_refused(tmp_path):
    np.savez(tmp_path / "pickled.npz", model=np.array([{}], dtype=object))
    write_archive(tmp_path / "newer.npz", "model", 99, {}, {})
    write_archive(tmp_path / "empty.npz", "model", 1, {}, {})
    write_archive(tmp_path / "cohort.npz", "cohort", 1, {}, {})
    for name, message in [
        ("pickled", "not a saved neuroscd model"),
        ("newer", "Upgrade"),
        ("empty", "damaged"),
        ("cohort", "holds a cohort"),
        ("absent", "no such file"),
    ]:
        with pytest.raises(InputError, match=message):
            load_model(tmp_path / f"{name}.npz")
