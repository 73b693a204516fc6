import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import ConnectivityMeasure
from sklearn.ensemble import BaggingRegressor
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import neuroscd
from neuroscd.estimators import inputs
from neuroscd.estimators.block_model import BlockModel
from neuroscd.solvers.networks import Networks
from tests.factories import planted, same_partition

_QUICK = {"n_communities": 3, "n_steps": 2}
_QUICK_CV = _QUICK | {"solver": "admm", "rho": 1.0, "cv": None, "n_lassos": 1}


def as_star(vectors, _):
    """Read any width as a network: feature i is edge (0, i + 1), and fills the others cyclically.

    Most of scikit-learn's checks use widths that no triangle has, and would stop at our refusal.
    """
    width = vectors.shape[1]
    n_nodes = max(width + 1, 3)
    columns = np.arange(n_nodes * (n_nodes - 1) // 2) % width
    return Networks(vectors, np.arange(len(vectors)), columns, n_nodes)


def expected_failures(estimator):
    if not isinstance(estimator, BlockModel):
        reason = "repeated rows and weights give other folds or subsamples"
    elif estimator.solver == "consensus":
        reason = "repeated rows pass for more people, in whom a mean of noise stands out as real"
    else:
        return {}
    return {"check_sample_weight_equivalence_on_dense_data": reason}


@parametrize_with_checks(
    [
        neuroscd.CommunityRegressor(**_QUICK, ridge=1e-3),
        neuroscd.CommunityClassifier(**_QUICK, ridge=1e-3),
        neuroscd.CommunityClassifier(3, solver="consensus", memberships="graded", ridge=1e-3),
        neuroscd.CommunityRegressorCV(**_QUICK_CV),
        neuroscd.CommunityClassifierCV(**_QUICK_CV),
        neuroscd.CommunityEnsembleRegressor(neuroscd.CommunityRegressor(**_QUICK), n_estimators=3),
        neuroscd.CommunityEnsembleClassifier(
            neuroscd.CommunityClassifier(**_QUICK), n_estimators=3
        ),
    ],
    expected_failed_checks=expected_failures,
)
@pytest.mark.filterwarnings("ignore::neuroscd.NeuroscdWarning")
def test_estimator_checks(estimator, check, monkeypatch):
    monkeypatch.setattr(inputs, "unfold", as_star)
    check(estimator)


@pytest.mark.parametrize("discard_diagonal", [True, False])
def test_pipeline_after_nilearn_with_grid_search_and_string_labels(discard_diagonal):
    rng = np.random.default_rng(0)
    labels, y = np.arange(12) % 3, np.array(["control", "patient"] * 20)
    series = [
        rng.standard_normal((80, 12))
        + (0.7 if name == "patient" else 0.3) * rng.standard_normal((80, 3))[:, labels]
        for name in y
    ]
    measure = ConnectivityMeasure(
        kind="correlation", vectorize=True, discard_diagonal=discard_diagonal
    )
    pipeline = make_pipeline(
        measure, neuroscd.CommunityClassifier(solver="spectral", ridge=0.1, random_state=0)
    )
    search = GridSearchCV(
        pipeline, {"communityclassifier__n_communities": [1, 3]}, cv=3, scoring="neg_log_loss"
    )
    search.fit(series, y)
    assert same_partition(search.best_estimator_[-1].labels_, labels)
    assert np.mean(search.predict(series) == y) > 0.9


def test_cross_val_score_on_a_stack_of_matrices():
    matrices, score, _ = planted()
    assert (
        cross_val_score(neuroscd.CommunityRegressor(3, random_state=0), matrices, score).mean()
        > 0.6
    )


def test_transform_gives_named_cell_means():
    matrices, score, _ = planted()
    partition = np.array(["z"] + ["a"] * 5 + ["m"] * 6)
    model = neuroscd.CommunityRegressor(partition=partition).set_output(transform="pandas")
    means = model.fit_transform(matrices, score)
    assert isinstance(means, pd.DataFrame)
    assert list(means) == ["A-A", "A-B", "A-C", "B-B", "B-C", "C-C"]
    np.testing.assert_allclose(means["A-B"], matrices[:, 1:6, 6:].mean(axis=(1, 2)))
    np.testing.assert_allclose(means["A-A"], matrices[:, 1:6, 1:6].sum(axis=(1, 2)) / 20)
    assert not means["C-C"].any()


def test_scikit_learns_bagging_works_on_vectors():
    matrices, score, _ = planted(n_subjects=160)
    vectors = matrices[:, *np.tril_indices(12, -1)]
    model = BaggingRegressor(neuroscd.CommunityRegressor(3, solver="spectral"), 4, random_state=0)
    assert model.fit(vectors[:100], score[:100]).score(vectors[100:], score[100:]) > 0.6
