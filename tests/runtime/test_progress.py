import io
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

from neuroscd import load_cohort
from neuroscd.runtime import progress
from neuroscd.runtime.parallel import run_tasks
from neuroscd.runtime.progress import expect, progress_line, say, stage
from tests.factories import noise


@pytest.fixture
def wait(monkeypatch):
    """Return a task that moves the line's clock on, and lets the line be drawn."""
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    monkeypatch.setattr(progress._Line, "tick", lambda _: None)

    def task(_, seconds):
        progress._line.get().show()
        now[0] += seconds

    return task


def test_a_log_gets_whole_lines_with_the_time_left_of_the_whole_run(wait, capsys):
    with progress_line():
        expect({"Figures": 60})
        expect({"Folds": 60, "Passed over": 6, "Permutations": 600}, "Use fewer.")
        run_tasks(wait, None, [12] * 10, progress="Folds")
        run_tasks(wait, None, [12] * 100, progress="Permutations")
    log = capsys.readouterr().err
    assert "\r" not in log and log.count("Use fewer.") == 1
    lines = log.splitlines()
    assert lines[:2] == [
        "This will take about 12 min. Use fewer.",
        "[0:00:00] Folds 0/10, about 12 min left",
    ]
    # Everything takes twice its plan: 600 s more of permutations, and 120 s of figures.
    assert "[0:12:00] Permutations 50/100, about 12 min left" in lines
    assert len(lines) == 1 + 22


def test_a_short_run_gets_no_advice_even_after_a_slow_start(wait, capsys):
    with progress_line():
        expect({"Compiling": 1, "Rest": 100}, "Use fewer.")
        with stage("Compiling"):
            wait(None, 40)
        run_tasks(wait, None, [20] + [1] * 49, progress="Rest")
    assert "Use fewer" not in capsys.readouterr().err


def test_resumed_tasks_do_not_make_the_rest_look_quick(wait, capsys):
    with stage("Permutations", 100, resumed=90) as shown:
        wait(None, 60)
        shown.advance()
        wait(None, 0)
    assert "91/100, about 9 min left in this stage" in capsys.readouterr().err


def test_a_terminal_has_one_line_which_makes_way_for_messages(wait, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    with progress_line():
        run_tasks(wait, None, [1] * 3, progress="Reading")
        with stage("Folds"):
            say("Look")
            wait(None, 1)
    assert "Reading 2/3" in terminal.getvalue()
    screen = []
    for row in terminal.getvalue().split("\n"):
        shown = ""
        for text in row.split("\r"):
            shown = text + shown[len(text) :]
        screen.append(shown.strip())
    assert screen == ["Look", ""]


@pytest.mark.parametrize(("n_people", "verbose"), [(500, True), (500, False), (20, True)])
def test_only_a_large_stack_shows_that_it_is_being_read(n_people, verbose, capsys):
    matrices = noise(np.random.default_rng(0), n_people, 5)
    table = pd.DataFrame({"participant_id": [f"p{person}" for person in range(n_people)]})
    with warnings.catch_warnings(action="ignore"):
        load_cohort(matrices, participants=table, verbose=verbose)
    log = capsys.readouterr().err
    for name in "Reading scans", "Making connectomes":
        assert (f"{name} 0/{n_people}" in log) == (verbose and n_people == 500)
