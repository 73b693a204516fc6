"""A study of change predicts from two visits, and from nothing else."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from neuroscd import InputError, NeuroscdWarning, load_model, load_study, predict_scans
from tests.factories import cohort_of
from tests.plotting.studies import quick_study


def test_new_people_are_predicted_as_a_validation_scores_them(tmp_path):
    rng, people = np.random.default_rng(0), np.repeat(np.arange(30), 2)
    matrices = np.array([np.corrcoef(rng.normal(size=(8, 60))) - np.eye(8) for _ in people])
    columns = {
        "visit": ["pre", "post"] * 30,
        "y": rng.normal(size=30)[people],
        "fd": rng.random(60),
    }
    ids = np.array([f"p{k}" for k in people])
    cohort = replace(cohort_of(matrices, **columns), groups=ids)
    cohort.participants["participant_id"] = ids
    settings = {"n_communities": 2, "edge_transform": "matrix_log", "solver": "balanced"}
    question = {"change": ("visit", "pre", "post"), "covariates": ["fd"]}
    quick_study(
        cohort[:40], "y", tmp_path, settings=settings, baselines=[], permutations=0, **question
    )
    assert "--change visit pre post" in (tmp_path / "study.txt").read_text()

    study, new = load_study(tmp_path), cohort[40:]
    new.participants["wave"], visits = [1, 2] * 10, ("wave", 1, 2)
    with pytest.warns(NeuroscdWarning):
        scored = study.validate(new, change=visits, permutations=0, verbose=False)
    expected = scored.evaluation.predictions.query("model == 'combined'")
    np.testing.assert_allclose(study.predict(new), expected["predicted"])
    with pytest.warns(NeuroscdWarning, match="p20: no scan at wave 1"):
        found = predict_scans(tmp_path, new[1:], change=visits, verbose=False)
    pd.testing.assert_frame_equal(found, expected[list(found)][1:].reset_index(drop=True))
    for predict in load_model(tmp_path).predict, study.predict:
        with pytest.raises(InputError, match="cannot read single scans"):
            predict(new.connectomes)
