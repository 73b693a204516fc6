import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from neuroscd.errors import InputError
from neuroscd.plotting import plot_calibration, plot_predictions, plot_roc


def area(axes):
    x, y = axes.lines[1].get_data()
    assert (x[0], y[0], x[-1]) == (0, 0, 1) and y[-1] == pytest.approx(1)
    assert (np.diff(y) > -1e-12).all()
    return np.trapezoid(y, x)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_area_is_the_mean_auc_of_the_folds_with_both_classes(rng, n_classes):
    truth, folds = rng.permutation(90) % n_classes, rng.integers(4, size=90)
    folds[np.flatnonzero(truth == 0)[:3]] = 9
    # Rounding makes ties, and so sloping segments.
    scores = np.round(rng.random((90, n_classes)) + 0.3 * np.eye(n_classes)[truth], 1)
    panels = plot_roc(truth, {"model": scores}, folds=folds).axes
    for axes, positive in zip(panels, [1] if n_classes == 2 else range(3), strict=True):
        expected = np.mean(
            [
                roc_auc_score(truth[folds == k] == positive, scores[folds == k, positive])
                for k in range(4)
            ]
        )
        assert area(axes) == pytest.approx(expected, abs=1e-12)
        assert axes.get_legend().get_texts()[0].get_text() == f"model ({expected:.2f})"
        assert axes.get_legend().get_title().get_text() == "Mean AUC over 4 folds"


@pytest.mark.parametrize(("folds", "heading"), [(None, "AUC"), (np.arange(30), "Pooled AUC")])
def test_pooled_curves_say_so(rng, folds, heading):
    truth, scores = np.arange(30) % 2, rng.random((30, 2))
    (axes,) = plot_roc(truth, {"model": scores}, folds=folds).axes
    assert area(axes) == pytest.approx(roc_auc_score(truth, scores[:, 1]))
    assert axes.get_legend().get_title().get_text() == heading


def test_predictions_are_on_equal_axes_with_their_scores():
    (axes,) = plot_predictions([0, 2, 4], [1, 2, 8], target="age").axes
    assert axes.collections[0].get_offsets().tolist() == [[0, 1], [2, 2], [4, 8]]
    assert axes.get_xlim() == axes.get_ylim()
    assert axes.get_xlabel() == "Observed age"
    assert axes.get_title() == "n = 3, R² = \u22121.12, r = 0.92, MAE = 1.67"


def test_calibration_bins_and_counts():
    stated = np.repeat([0.05, 0.52, 0.58, 1.0], [2, 10, 10, 12])
    correct = np.r_[np.ones(7), np.zeros(15), np.ones(12)].astype(bool)
    reliability, sizes = plot_calibration({"sampler": (stated, correct)}).axes
    _, joined, sparse = reliability.lines
    np.testing.assert_allclose(joined.get_xydata(), [[0.55, 0.25], [1, 1]])
    np.testing.assert_allclose(sparse.get_xydata(), [[0.05, 1]])
    assert sizes.lines[0].get_ydata().tolist() == [2, 20, 12]


def test_bad_input():
    scores = {"model": np.full((4, 2), 0.5)}
    for call, message in [
        (lambda: plot_roc([1, 2, 1, 2], scores), "numbered 0, 1"),
        (lambda: plot_roc([0, 0, 0, 0], scores), "two or more"),
        (lambda: plot_roc([0, 1, 2, 0], scores), "a column for each class"),
        (lambda: plot_roc([0, 1, 0, 1], {}), "no model"),
        (lambda: plot_roc([0, 1, 0, 1], scores, folds=[[0, 1], [2, 3]]), "fold of each"),
        (lambda: plot_predictions([1, 2], [1]), "number of subjects"),
        (lambda: plot_calibration({"a": ([1.5], [True])}), "from 0 to 1"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_with_repeats_a_subject_is_one_point(finished):
    study = finished("null").study
    table = study.evaluation.predictions.query("model == 'supervised'")
    assert table["repeat"].nunique() == 2
    expected = table.groupby("participant_id", sort=False)[["observed", "predicted"]].mean()
    (axes,) = plot_predictions(study).axes
    np.testing.assert_allclose(axes.collections[0].get_offsets(), expected)
    assert axes.get_title().startswith("n = 80,")


def test_with_repeats_the_bins_count_subjects(words):
    figure = plot_calibration({"p": ([0.15, 0.95] * 3, [False, True] * 3)}, repeats=3)
    assert figure.axes[1].lines[0].get_ydata().tolist() == [1, 1]
    assert "p (n = 2)" in words(figure)
