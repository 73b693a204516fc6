"""Estimators that are given a Cohort."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score

from neuroscd import (
    CommunityClassifier,
    CommunityClassifierCV,
    CommunityRegressor,
    CovariateRemover,
    InputError,
    NeuroscdWarning,
    WithCovariates,
)
from tests.factories import cohort_of, planted

MATRICES, SCORE, LABELS = planted()
PLAIN = {"solver": "spectral", "ridge": 1.0, "random_state": 0}


def test_a_column_without_its_missing_rows_equals_the_arrays():
    dx = np.where(SCORE > 0, "patient", "control").astype(object)
    dx[[3, 7]] = None
    cohort, kept = cohort_of(MATRICES, dx=dx), np.flatnonzero(dx != None)  # noqa: E711
    with pytest.warns(NeuroscdWarning, match="Left out 2 of 80 rows .p3: no value for dx; p7"):
        model = CommunityClassifier(3, **PLAIN).fit(cohort, "dx")
    expected = CommunityClassifier(3, **PLAIN).fit(MATRICES[kept], dx[kept])
    np.testing.assert_array_equal(model.predict_proba(cohort), expected.predict_proba(MATRICES))
    assert model.score(cohort[kept], "dx") == expected.score(MATRICES[kept], dx[kept])
    with pytest.raises(InputError, match="Did you mean 'dx'"):
        model.fit(cohort, "DX")


def test_a_persons_scans_stay_together_in_the_inner_folds():
    people = np.arange(80) // 2
    cohort, y = cohort_of(MATRICES, people, y=people % 2), people % 2
    models = [CommunityClassifierCV(3, solver="spectral", random_state=0) for _ in range(3)]
    own, grouped, ungrouped = (
        model.fit(*data).cv_results_["mean_test_score"]
        for model, data in zip(
            models, [(cohort, "y"), (MATRICES, y, cohort.groups), (MATRICES, y)], strict=True
        )
    )
    np.testing.assert_array_equal(own, grouped)
    assert not np.allclose(own, ungrouped)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"numbers": np.arange(2, 14)}, r"lacks \[1\] and adds \[13\]"),
        ({"numbers": np.arange(12, 0, -1)}, "another order"),
        ({"names": [f"region {i}" for i in range(12)]}, "Node 1 is 'region 0'"),
    ],
)
def test_other_nodes_are_refused(change, message):
    cohort = cohort_of(MATRICES, y=SCORE)
    model = CommunityRegressor(3, **PLAIN).fit(cohort, "y")
    other = replace(cohort, atlas=replace(cohort.atlas, **change))
    with pytest.raises(InputError, match=message):
        model.predict(other)
    with pytest.raises(InputError, match=message):
        CovariateRemover().fit(WithCovariates(cohort, ["y"])).transform(
            WithCovariates(other, ["y"])
        )


def test_values_that_name_the_people_in_another_order_are_refused():
    cohort = cohort_of(MATRICES, y=SCORE)
    table = cohort.participants.set_index("participant_id")
    CommunityRegressor(3, **PLAIN).fit(cohort, table["y"])
    with pytest.raises(InputError, match="y's index"):
        CommunityRegressor(3, **PLAIN).fit(cohort, table["y"].sort_index())
    with pytest.raises(InputError, match="covariates' index"):
        WithCovariates(cohort, table.sort_index())


def test_scikit_learn_splits_a_cohort():
    scores = [
        cross_val_score(CommunityRegressor(3, **PLAIN), X, SCORE, cv=3)
        for X in (cohort_of(MATRICES), MATRICES)
    ]
    np.testing.assert_array_equal(*scores)


def test_the_combined_model_is_least_squares_on_cells_and_covariates():
    age = np.random.default_rng(1).normal(40, 10, 80)
    cohort = cohort_of(MATRICES + 0.01 * age[:, None, None] * (1 - np.eye(12)), age=age)
    y, model = SCORE + 0.2 * age, CommunityRegressor(partition=LABELS, combine_covariates=True)
    model.fit(WithCovariates(cohort[:60], ["age"]), y[:60])
    cells = CommunityRegressor(partition=LABELS).fit_transform(cohort, y)
    design = np.column_stack([cells, age])
    expected = LinearRegression().fit(design[:60], y[:60]).predict(design[60:])
    np.testing.assert_allclose(model.predict(cohort[60:]), expected, rtol=1e-6)


def test_a_level_is_known_in_any_case_and_a_new_one_is_named_once():
    cohort = cohort_of(MATRICES, site=np.where(SCORE > 0, "Oslo", "Rome"))
    model = CommunityRegressor(3, combine_covariates=True, **PLAIN)
    expected = model.fit(WithCovariates(cohort, ["site"]), SCORE).predict(cohort)
    cohort.participants["site"] = ["Bern", *cohort.participants["site"].str.upper()[1:]]
    with pytest.warns(NeuroscdWarning, match=r"lack \(Bern\)") as caught:
        np.testing.assert_array_equal(model.predict(cohort)[1:], expected[1:])
    assert len(caught) == 1
