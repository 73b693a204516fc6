"""What holds for every figure: it fits a page, its text is clear, and nothing global changes."""

import itertools
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from neuroscd import plotting as plots

ODD = r"_cost in $\notacommand$"
TITLE = ODD + ", and a title that goes on for much longer than any of these figures is wide" * 2
MODELS = ["Supervised communities", "Unsupervised communities", "Ridge on all edges", ODD]
CLASSES = ["wild type", "knock-out", "a class with quite a long name of its own", ODD]
LASSO = np.r_[0, np.logspace(-6, -1, 24)]


def roc(d, n_classes):
    scores = {name: d.rng.dirichlet(np.ones(n_classes), 48) for name in MODELS}
    truth, names = np.arange(48) % n_classes, CLASSES[:n_classes]
    return plots.plot_roc(truth, scores, folds=np.arange(48) // 12, class_names=names, title=TITLE)


def grid(d, counts, lasso):
    error = d.rng.random((len(counts), len(lasso)))
    chosen = counts[0], lasso[0]
    return plots.plot_cv_grid(lasso, counts, error, 500 * error, error_label=ODD, chosen=chosen)


def simulation(d):
    values = {"sigma": [0.5, 2, 5], "t": [0, 0.025, 0.1], "N": [50, 150, 500]}
    rows = [
        (parameter, value, method, *d.rng.random(2))
        for parameter in values
        for value, method, _ in itertools.product(values[parameter], [*MODELS, *"abc"], range(2))
    ]
    columns = ["parameter", "value", "method", "relative_mse", "coclustering_error"]
    return plots.plot_simulation(pd.DataFrame(rows, columns=columns), title=TITLE)


FIGURES = {
    "communities": lambda d: plots.plot_communities(d.labels, d.power, title=TITLE),
    "thirty communities": lambda d: plots.plot_communities(d.thirty, d.wordy),
    "community panels": lambda d: plots.plot_community_panels(d.thirty, d.power),
    "system panels": lambda d: plots.plot_system_panels(d.wordy),
    "stability": lambda d: plots.plot_node_stability(d.rng.random(264), d.power, label=ODD),
    "uneven sankey": lambda d: plots.plot_sankey(d.uneven, d.wordy, title=TITLE),
    "thirty sankey": lambda d: plots.plot_sankey(d.thirty, d.power),
    "uneven coefficients": lambda d: plots.plot_coefficients(1e-9 * d.symmetric(264), d.uneven),
    "class coefficients": lambda d: plots.plot_coefficients(
        d.symmetric(4, 332), np.arange(332) % 14, class_names=CLASSES
    ),
    "thirty cells": lambda d: plots.plot_cell_coefficients(1e12 * d.symmetric(30), title=TITLE),
    "class cells": lambda d: plots.plot_cell_coefficients(d.symmetric(3, 2)),
    "one zero cell": lambda d: plots.plot_cell_coefficients([[0.0]]),
    "connectome": lambda d: plots.plot_connectome(d.symmetric(264), d.power, label=ODD),
    "bare connectome": lambda d: plots.plot_connectome(d.symmetric(40)),
    "statistics": lambda d: plots.plot_edge_statistics(d.symmetric(3, 264), d.wordy),
    "coassignment": lambda d: plots.plot_coassignment(
        np.eye(264), d.uneven, permuted=np.eye(264), permuted_labels=d.labels
    ),
    "large grid": lambda d: grid(d, range(2, 31), LASSO),
    "small grid": lambda d: grid(d, [2, 4], LASSO[:3]),
    "one K": lambda d: grid(d, [14], LASSO),
    "one lasso": lambda d: grid(d, range(2, 15), [0]),
    "one fit": lambda d: grid(d, [14], [1e-3]),
    "comparison": lambda d: plots.plot_comparison(
        MODELS, [1, 2, 3, 4], [0] * 4, [9] * 4, metric=ODD, chance=2, n_coefficients=[34716] * 4
    ),
    "roc": lambda d: roc(d, 2),
    "roc of three": lambda d: roc(d, 3),
    "roc of four": lambda d: roc(d, 4),
    "predictions": lambda d: plots.plot_predictions(*1e5 * d.rng.random((2, 30)), target=TITLE),
    "permutations": lambda d: plots.plot_permutations([0.5], 0.5, metric=ODD, p_value=1),
    "agreement": lambda d: plots.plot_agreement([0.9], [-0.01, 0.1], title=TITLE),
    "coverage": lambda d: plots.plot_coverage(d.rng.random(264), d.power),
    "motion": lambda d: plots.plot_motion(d.rng.random(40), CLASSES * 10),
    "calibration": lambda d: plots.plot_calibration({ODD: ([0.2, 1], [False, True])}),
    "simulation": simulation,
    "trade-off": lambda d: plots.plot_trade_off(
        [0, 0.4, 0.6, 0.8, 0.9, 1], [0.99] * 6, [1.0] * 6, chosen=0.8, metric=ODD
    ),
    "sites": lambda d: plots.plot_site_scores(
        CLASSES * 5, {name: d.rng.random(20) for name in MODELS}, chance=0.5
    ),
}


@pytest.fixture
def data(rng, power, wordy, labels, symmetric):
    uneven = np.r_[np.zeros(200, int), np.arange(1, 13), np.full(52, 13)]
    return SimpleNamespace(
        rng=rng,
        power=power,
        wordy=wordy,
        labels=labels,
        symmetric=symmetric,
        thirty=np.arange(264) % 30,
        uneven=uneven,
    )


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", FIGURES)
def test_figure_is_fit_for_a_page(name, data, assert_clear):
    settings, open_figures = dict(matplotlib.rcParams), pyplot.get_fignums()
    figure = plots.mark_synthetic(FIGURES[name](data))
    assert dict(matplotlib.rcParams) == settings
    assert pyplot.get_fignums() == open_figures
    assert figure.get_figwidth() <= 7.6
    assert_clear(figure)


def test_names_are_drawn_as_given(data, words):
    assert any(word.startswith(f"{ODD} (") for word in words(roc(data, 2)))
    assert TITLE in words(roc(data, 2))


def test_a_users_style_is_ignored_but_for_the_typeface():
    plain = plots.plot_predictions([1, 2], [2, 1])
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "figure.autolayout": True}):
        assert plots.plot_predictions([1, 2], [2, 1])._repr_png_() == plain._repr_png_()
    with matplotlib.rc_context({"font.family": "serif"}):
        (axes,) = plots.plot_predictions([1, 2], [2, 1]).axes
    assert axes.xaxis.label.get_fontfamily()[0] == "serif"
