"""Each folder holds a synthetic study as a released format version stored it. Never rewrite one."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from neuroscd import load_cohort, predict_scans, write_report


@pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("v*")), ids=lambda path: path.name
)
def test_a_stored_study_still_opens(folder, tmp_path):
    cohort = load_cohort(folder / "cohort.npz", verbose=False)
    assert cohort.connectomes.shape == (20, 12, 12)
    assert list(cohort.participants) == ["participant_id", "age", "y"]
    expected = pd.read_csv(folder / "predictions.tsv", sep="\t")
    found = predict_scans(folder, cohort, verbose=False)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-9)
    shutil.copytree(folder, tmp_path / "study")
    assert "Better than chance?" in write_report(tmp_path / "study", verbose=False).read_text(
        "utf-8"
    )
