"""A figure of a result is the figure of that result's arrays."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from neuroscd import CommunityClassifier, CommunityEnsembleRegressor, CommunityRegressor, load_study
from neuroscd import plotting as plots
from neuroscd.errors import InputError
from tests.factories import cohort_of, planted


def same(first, second):
    return first._repr_png_() == second._repr_png_()


@pytest.fixture(scope="module")
def small():
    matrices, score, labels = planted()
    return cohort_of(matrices, systems=labels, y=score, group=np.where(score > 0, "ill", "well"))


def test_a_model_brings_its_communities_and_their_names(small, words):
    model = CommunityClassifier(3, solver="spectral").fit(small, "group")
    assert same(plots.plot_sankey(model), plots.plot_sankey(model.labels_, small.atlas))
    assert same(plots.plot_sankey(model), plots.plot_sankey(model.labels_, small))
    figure = plots.plot_cell_coefficients(model)
    np.testing.assert_array_equal(figure.axes[0].images[0].get_array(), model.cell_coef_)
    assert sum(word.startswith(("A: ", "B: ", "C: ")) for word in words(figure)) == 3
    assert "first" in words(plots.plot_cell_coefficients(model, names=["first", "b", "c"]))


def test_a_model_of_arrays_needs_the_atlas(small):
    pipeline = make_pipeline(CommunityRegressor(3, solver="spectral"))
    with pytest.raises(InputError, match="not fitted"):
        plots.plot_coefficients(pipeline)
    pipeline.fit(small.connectomes, small.participants["y"])
    with pytest.raises(InputError, match=r"Give atlas=cohort\.atlas"):
        plots.plot_sankey(pipeline)
    expected = plots.plot_sankey(pipeline[-1].labels_, small.atlas)
    assert same(plots.plot_sankey(pipeline, small.atlas), expected)
    with pytest.raises(InputError, match="number of nodes"):
        plots.plot_sankey(pipeline, small.atlas.subset([0, 1]))
    with pytest.raises(InputError, match="this model does not hold"):
        plots.plot_roc(pipeline)


@pytest.mark.parametrize("plot", [plots.plot_coefficients, plots.plot_cell_coefficients])
def test_the_sign_of_a_coefficient_is_stated(plot, small, finished, words):
    def said(*arguments):
        return " ".join(words(plot(*arguments)))

    model = CommunityClassifier(3, solver="spectral").fit(small, "group")
    strongest = model.predict(small)[np.argmax((small.connectomes * model.coef_).sum((1, 2)))]
    assert f"Positive favours {strongest}," in said(model)
    assert "raises the predicted y" in said(finished("adjusted").study)
    assert "favours the panel's class" in said(finished("hostile").study)
    study = finished("patients").study
    assert "Positive favours patient, negative favours control" in said(study.model)
    arrays = (model.coef_, model.labels_) if plot is plots.plot_coefficients else [model.cell_coef_]
    assert "favours the second of two classes" in said(*arrays)


@pytest.mark.parametrize(
    ("name", "plot", "part"),
    [
        ("patients", plots.plot_comparison, "evaluation"),
        ("patients", plots.plot_roc, "evaluation"),
        ("patients", plots.plot_calibration, "evaluation"),
        ("patients", plots.plot_site_scores, "evaluation"),
        ("patients", plots.plot_agreement, "stability"),
        ("adjusted", plots.plot_permutations, "evaluation"),
        ("hostile", plots.plot_cv_grid, "model"),
    ],
)
def test_a_reopened_study_draws_as_its_parts(finished, name, plot, part):
    made = finished(name)
    assert same(plot(load_study(made.folder)), plot(getattr(made.study, part)))


def test_an_ensemble_is_drawn_by_its_consensus():
    matrices, score, _ = planted(effect=3)
    member = CommunityRegressor(3, solver="spectral")
    ensemble = CommunityEnsembleRegressor(member, n_estimators=3, random_state=0)
    ensemble.fit(matrices, score)
    drawn = plots.plot_coassignment(ensemble).axes[0].images[0].get_array()
    np.testing.assert_array_equal(drawn, np.kron(np.eye(3), np.ones((4, 4))))


def test_other_labels_get_their_own_names(finished, words):
    figure = plots.plot_coefficients(finished("adjusted").study, np.arange(12) // 9)
    assert "B: nodes 10, 11, 12" in words(figure)


def test_a_cohort_brings_its_mean(small):
    expected = plots.plot_connectome(small.connectomes.mean(axis=0), small, label="Edge weight")
    assert same(plots.plot_connectome(small), expected)


def test_without_systems_the_mean_is_ordered_by_community(finished):
    made = finished("adjusted")
    order = np.argsort(made.study.model.labels_, kind="stable")
    expected = made.cohort.connectomes.mean(axis=0)[np.ix_(order, order)]
    drawn = plots.plot_connectome(made.study).axes[0].images[0].get_array()
    np.testing.assert_allclose(drawn.filled(0), expected, atol=1e-5)


def test_with_covariates_the_permutations_are_of_the_added_value(finished, words):
    study = finished("adjusted").study
    figure = plots.plot_permutations(study)
    assert figure.axes[0].lines[0].get_xdata()[0] == study.results["added_value"]["r2"]["mean"]
    assert "R² added to the covariates" in words(figure)
