import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.text import Text

from neuroscd import load_study
from neuroscd import plotting as plots
from neuroscd.errors import InputError
from neuroscd.interpretation.caption import main_caption
from neuroscd.plotting.summary import summary_panels
from tests.plotting.studies import NAMES, cell_means, site_adjusted


def assert_fit_for_a_journal(figure, assert_clear):
    assert figure.get_figwidth() * 25.4 == pytest.approx(180)
    assert_clear(figure)
    shown = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    assert min(text.get_fontsize() for text in shown) >= 6.5


def with_communities(study, count):
    """Return the study with `count` made-up communities."""
    stored, rng = study.stored, np.random.default_rng(count)
    rows = rng.integers(len(stored.tables["cells"]), size=count * (count + 1) // 2)
    arrays = {name: a[:, rows] if "cell_means" in name else a for name, a in stored.arrays.items()}
    arrays["labels"] = rng.permutation(len(stored.arrays["labels"])) % count
    cells = stored.tables["cells"].iloc[rows].reset_index(drop=True)
    return replace(stored, arrays=arrays, tables={**stored.tables, "cells": cells})


@pytest.mark.parametrize("name", [*NAMES, "trial"])
def test_the_summary_is_fit_for_a_journal(finished, name, assert_clear):
    figure = plots.plot_summary(finished(name).study)
    assert_fit_for_a_journal(figure, assert_clear)
    assert figure.get_figheight() * 25.4 <= 225
    stored = finished(name).study.stored
    caption = main_caption(stored, summary_panels(stored))
    letters = [text.get_text() for text in figure.texts if text.get_fontsize() == 9]
    assert letters == re.findall(r"\(([a-z])\) [A-Z]", caption) == list("abcd")


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_older_study_has_a_summary_without_findings(version, assert_clear, words):
    figure = plots.plot_summary(load_study(Path(__file__).parents[1] / "stored" / version))
    assert_fit_for_a_journal(figure, assert_clear)
    said = " ".join(words(figure))
    assert "are not findings" in said and "Expected" not in said


def test_a_shared_copy_keeps_its_effects_and_has_nobodys_value(
    finished, tmp_path, assert_clear, words
):
    shared = load_study(finished("trial").study.share(tmp_path / "copy"))
    figure = plots.plot_summary(shared)
    assert_fit_for_a_journal(figure, assert_clear)
    said = " ".join(words(figure))
    assert "Expected in new subjects" in said and "Each subject" not in said
    with pytest.raises(InputError, match="two visits"):
        plots.plot_change(shared)


@pytest.mark.parametrize("count", [2, 30])
def test_the_summary_holds_any_number_of_communities(finished, count, wordy, assert_clear):
    stored = replace(with_communities(finished("patients").study, count), atlas=wordy)
    assert_fit_for_a_journal(plots.plot_summary(stored, title="A title " * 20), assert_clear)


@pytest.mark.parametrize("factor", [1e-5, 3e5])
def test_ticks_stay_apart_in_any_unit(finished, factor, assert_clear):
    stored = finished("hostile").study.stored
    arrays = {**stored.arrays, "cell_means": factor * stored.arrays["cell_means"]}
    assert_clear(plots.plot_summary(replace(stored, arrays=arrays)))


def test_the_heatmap_holds_each_cells_difference_under_its_letters(finished):
    made = finished("patients")
    figure = plots.plot_summary(made.study)
    (axes,) = (a for a in figure.axes if a.images)
    low, high = figure.axes[figure.axes.index(axes) + 1].get_xlim()
    letters = sorted(set(made.study.communities["community"]))
    patient = (made.cohort.participants["diagnosis"] == "patient").to_numpy()
    for row, column in [(0, 0), (9, 2), (13, 4)]:
        means = cell_means(made.cohort, made.study.communities, letters[row], letters[column])
        means = site_adjusted(made.cohort, means)
        expected = means[patient].mean() - means[~patient].mean()
        color = colormaps["RdBu_r"]((expected - low) / (high - low))
        np.testing.assert_allclose(axes.images[0].get_array()[row, column], color, atol=0.02)
    marked = {
        (letters[x], letters[y])
        for line in axes.lines[1:]
        for x, y in line.get_xydata().astype(int)
    }
    passing = made.study.cells.query("p_corrected <= 0.05")
    assert marked == set(map(tuple, passing[["community_1", "community_2"]].to_numpy())) != set()


def test_a_null_gets_no_direction(finished, words):
    real, null = (
        " ".join(words(plots.plot_summary(finished(name).study))) for name in ("adjusted", "null")
    )
    assert "Falls with y" in real and "finding" not in real
    assert "none is" in null and "alls with" not in null and "ises with" not in null


def test_bad_input(finished):
    study = finished("adjusted").study
    with pytest.raises(InputError, match="needs a whole study"):
        plots.plot_summary(study.model)
    for cells in ([("A", "Z")], ["AB"], [], 0):
        with pytest.raises(InputError, match="cells"):
            plots.plot_leading_cells(study, cells)
    with pytest.raises(InputError, match="two cohorts"):
        plots.plot_replication(study)
