from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from neuroscd import plotting as plots
from neuroscd.errors import InputError
from tests.plotting.studies import NAMES, cell_means, site_adjusted


def assert_fit_for_a_journal(figure, assert_clear):
    assert figure.get_figwidth() * 25.4 == pytest.approx(180)
    assert_clear(figure)
    shown = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    assert min(text.get_fontsize() for text in shown) >= 6


def with_communities(study, count):
    """Return the study with `count` made-up communities."""
    stored, rng = study.stored, np.random.default_rng(count)
    rows = rng.integers(len(stored.tables["cells"]), size=count * (count + 1) // 2)
    arrays = {name: a[:, rows] if "cell_means" in name else a for name, a in stored.arrays.items()}
    arrays["labels"] = rng.permutation(len(stored.arrays["labels"])) % count
    cells = stored.tables["cells"].iloc[rows].reset_index(drop=True)
    return replace(stored, arrays=arrays, tables={**stored.tables, "cells": cells})


@pytest.mark.parametrize("name", NAMES)
def test_the_summary_is_fit_for_a_journal(finished, name, assert_clear):
    figure = plots.plot_summary(finished(name).study)
    assert_fit_for_a_journal(figure, assert_clear)
    assert figure.get_figheight() * 25.4 <= 225


@pytest.mark.parametrize("count", [2, 7, 30])
def test_the_summary_holds_any_number_of_communities(finished, count, wordy, assert_clear):
    stored = replace(with_communities(finished("patients").study, count), atlas=wordy)
    assert_fit_for_a_journal(plots.plot_summary(stored, title="A title " * 20), assert_clear)


@pytest.mark.parametrize("factor", [1e-5, 0.03, 3e5])
def test_ticks_stay_apart_in_any_unit(finished, factor, assert_clear):
    stored = finished("hostile").study.stored
    arrays = {**stored.arrays, "cell_means": factor * stored.arrays["cell_means"]}
    assert_clear(plots.plot_summary(replace(stored, arrays=arrays)))


@pytest.mark.parametrize("name", ["patients", "hostile", "adjusted"])
@pytest.mark.parametrize("plot", [plots.plot_leading_cells, plots.plot_cell_effects])
def test_figures_of_cells_are_clear(finished, name, plot, assert_clear):
    assert_clear(plot(finished(name).study))


def test_the_heatmap_holds_each_cells_difference_under_its_letters(finished):
    made = finished("patients")
    figure = plots.plot_summary(made.study)
    (axes,) = (a for a in figure.axes if a.images and a.images[0].get_array().shape == (14, 14))
    letters = [text.get_text() for text in axes.texts]
    patient = (made.cohort.participants["diagnosis"] == "patient").to_numpy()
    for row, column in [(0, 0), (2, 9), (13, 4)]:
        means = cell_means(made.cohort, made.study.communities, letters[row], letters[column])
        means = site_adjusted(made.cohort, means)
        expected = means[patient].mean() - means[~patient].mean()
        assert axes.images[0].get_array()[row, column] == pytest.approx(expected, abs=1e-5)
    marked = {
        frozenset([letters[x], letters[y]])
        for line in axes.lines
        for x, y in line.get_xydata().astype(int)
    }
    passing = made.study.cells.query("p_corrected <= 0.05")
    assert (
        marked == set(map(frozenset, passing[["community_1", "community_2"]].to_numpy())) != set()
    )


def test_a_cell_is_drawn_at_its_nodes_beside_its_subjects(finished):
    made = finished("patients")
    nodes, coords = made.study.communities, made.cohort.atlas.coords
    figure = plots.plot_leading_cells(made.study, [("D", "B")])
    *_, brain, plain = figure.axes
    for line, letter in zip(brain.lines, "BD", strict=True):
        own = coords[(nodes["community"] == letter).to_numpy()]
        np.testing.assert_allclose(line.get_xydata()[: len(own)], own[:, 1:])
    means = pd.Series(site_adjusted(made.cohort, cell_means(made.cohort, nodes, "B", "D")))
    by_class = means.groupby(made.cohort.participants["diagnosis"].to_numpy())
    for (name, values), dots, text in zip(by_class, plain.collections, plain.texts, strict=True):
        assert text.get_text() == name
        np.testing.assert_allclose(dots.get_offsets()[:, 0], values, atol=1e-5)


def test_a_null_gets_no_direction(finished, words):
    real, null = (
        " ".join(words(plots.plot_summary(finished(name).study))) for name in ("adjusted", "null")
    )
    assert "Falls with y" in real and "finding" not in real
    assert "none is" in null and "alls with" not in null and "ises with" not in null


def test_replication_pairs_each_cell_with_itself(finished):
    first, second = finished("adjusted").study, finished("validation").study
    (axes,) = plots.plot_replication(second).axes
    drawn = np.vstack([line.get_xydata() for line in axes.lines if line.get_linestyle() == "None"])
    column = "adjusted_effect"
    expected = np.column_stack([first.cells[column], second.cells[column]])
    np.testing.assert_allclose(sorted(drawn.tolist()), sorted(expected.tolist()))


def test_bad_input(finished):
    study = finished("adjusted").study
    with pytest.raises(InputError, match="needs a whole study"):
        plots.plot_summary(study.model)
    for cells in ([("A", "Z")], ["AB"], [], 0):
        with pytest.raises(InputError, match="cells"):
            plots.plot_leading_cells(study, cells)
    with pytest.raises(InputError, match="two cohorts"):
        plots.plot_replication(study)
