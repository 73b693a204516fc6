"""study.txt gives the same study again, from any directory."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from neuroscd import InputError, load_cohort, load_study, run_study
from neuroscd.cli import main
from neuroscd.cli.argument_files import with_files_read
from neuroscd.options.argument_file import as_line, read_words
from tests.factories import planted

TARGET = "it's my #1 score"
QUICK = {"folds": 2, "baselines": [], "permutations": 0, "splits": 0, "verbose": False}
SETTINGS = {"n_communities": 2, "solver": "spectral", "n_lassos": 2, "ridge": [1.0], "cv": 2}


@pytest.fixture
def cohort(tmp_path, monkeypatch):
    (data := tmp_path / "my data \udcdc").mkdir()
    monkeypatch.chdir(data)
    monkeypatch.setattr("neuroscd.write_report", lambda *_, **__: None)
    matrices, score, _ = planted(n_subjects=24, n_nodes=7)
    np.save("stack.npy", matrices)
    columns = {TARGET: score, "age": np.arange(24.0) - 1, "keep": ["y"] * 22 + ["n"] * 2}
    pd.DataFrame(columns).to_csv("people.csv", index=False)
    options = {"select": {"keep": "y"}, "missing_values": [-1.0], "drop_nodes": [3]}
    with warnings.catch_warnings(action="ignore"):
        yield load_cohort("stack.npy", "people.csv", None, False, verbose=False, **options)


def fit(cohort, **settings):
    options = {"settings": SETTINGS | settings, "covariates": "age", "random_state": None}
    return run_study(cohort, TARGET, "first", **options, **QUICK)


def assert_repeated(first, *source):
    assert main(["fit", *source, f"@{first.folder}/study.txt", "-o", "again", "--jobs=1"]) == 0
    again = load_study("again")
    for key in ("scores", "excluded", "model", "seed"):
        assert again.results[key] == first.results[key]
    assert (again.folder / "cells.tsv").read_text() == (first.folder / "cells.tsv").read_text()


def test_a_study_from_python_is_repeated_from_another_directory(cohort, monkeypatch):
    monkeypatch.chdir("..")
    first = fit(cohort)
    monkeypatch.chdir("first")
    assert_repeated(first)
    with Path("study.txt").open("a") as stream:
        stream.write("# my own remark\n")
    assert main(["fit", "@study.txt", "--jobs=1"]) == 0
    assert "my own remark" in Path("study.txt").read_text()


def test_a_changed_cohort_has_no_source_until_it_is_saved(cohort):
    assert cohort.origin.gives(cohort) and not cohort.origin.gives(cohort[:20])
    cohort.participants.loc[3, "age"] = 50
    first = fit(cohort)
    with pytest.raises(SystemExit):
        main(["fit", "@first/study.txt"])
    cohort.save("cohort.npz")
    assert cohort.origin.gives(cohort)
    assert_repeated(first, "cohort.npz")


def test_any_words_are_read_back_whatever_an_editor_does(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "words.txt"
    for _ in range(200):
        words = [
            "".join(rng.choice(list("a-='\"#\\ \t~\u60a3"), n)) for n in rng.integers(7, size=4)
        ]
        text = f"# it's a comment\n{as_line(words[:2])} # \"\n\n  {as_line(words[2:])} \\\n"
        path.write_text(text, rng.choice(["utf-8", "utf-8-sig", "utf-16"]), newline="\r\n")
        assert read_words(path) == words
    path.write_text("C:\\scans\\new O'Brien --target='my score'\n--site 'a")
    with pytest.raises(InputError, match="line 2: a quote is not closed"):
        read_words(path)


def test_options_on_the_command_line_replace_those_of_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a").write_text("scans --output x --covariates age sex --no-detrend --site='my site'")
    given = ["-o", "y", "--covariates", "@fd", "--detrend"]
    assert with_files_read(["fit", "@a", *given]) == ["fit", "scans", "--site=my site", *given]
    with pytest.raises(InputError, match="Cannot read the arguments in b"):
        with_files_read(["fit", "@b"])
