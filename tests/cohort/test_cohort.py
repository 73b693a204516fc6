import doctest

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import neuroscd.cohort
from neuroscd import InputError, NeuroscdWarning, load_cohort
from neuroscd.cohort import Cohort

LENGTHS = [40, 50, 60, 70, 80]


def series():
    rng = np.random.default_rng(0)
    return {
        f"s{k}": rng.normal(size=(n, 6)) + rng.normal(size=(n, 1)) for k, n in enumerate(LENGTHS)
    }


@pytest.fixture
def cohort():
    table = pd.DataFrame({"participant_id": list(series()), "site": list("ABABA")})
    return load_cohort(series(), table, verbose=False)


def test_volumes_are_counted_and_stored(cohort, tmp_path):
    assert cohort.volumes.tolist() == cohort.participants["n_volumes"].tolist() == LENGTHS
    cohort.synthetic = True
    cohort.save(tmp_path / "c.npz")
    again = load_cohort(tmp_path / "c.npz", select="site=B", verbose=False)
    assert again.volumes.tolist() == [50, 70] and again.synthetic


def test_a_users_own_volumes_stay_and_serve_for_matrices():
    table = pd.DataFrame({"participant_id": list(series()), "n_volumes": [100] * 5})
    measured = load_cohort(series(), table, verbose=False)
    matrices = [np.corrcoef(run.T) for run in series().values()]
    assert measured.volumes.tolist() == LENGTHS
    assert measured.participants["n_volumes"].tolist() == [100] * 5
    assert load_cohort(matrices, table, verbose=False).volumes.tolist() == [100] * 5
    assert np.isnan(load_cohort(matrices, verbose=False).volumes).all()


def test_rows_are_chosen_as_in_numpy(cohort):
    mask = cohort.participants["site"] == "B"
    for rows in (slice(1, None, 2), [1, -2], np.array([1, 3]), mask, mask[::-1], mask.to_numpy()):
        part = cohort[rows]
        assert isinstance(part, Cohort) and part.groups.tolist() == ["s1", "s3"]
        assert part.volumes.tolist() == [50, 70]
        np.testing.assert_array_equal(part.connectomes, cohort.connectomes[[1, 3]])
    assert train_test_split(cohort, test_size=2, shuffle=False)[1].volumes.tolist() == [70, 80]
    assert [row.groups[0] for row in cohort] == list(series())


@pytest.mark.parametrize("rows", ["site", 5, [True, False], [], [0.5], (0, 1), slice(0, 0)])
def test_other_choices_of_rows_are_refused(cohort, rows):
    with pytest.raises(InputError):
        cohort[rows]


def test_duplicates_follow_the_rows(cohort):
    with pytest.warns(NeuroscdWarning, match="the same"):
        twice = load_cohort(cohort.connectomes[[0, 1, 2, 1]], fisher_z=False, verbose=False)
    assert twice.duplicate_rows == [(1, 3)]
    assert twice[1:].duplicate_rows == [(0, 2)]
    assert twice[:3].duplicate_rows == twice[:3].quality["duplicate_scans"] == []


def test_a_cohort_says_what_it_holds(cohort):
    assert cohort.holds == "pearson_z"
    assert load_cohort(series(), fisher_z=False, verbose=False).holds == "pearson_r"
    assert load_cohort(series(), connectivity="partial", verbose=False).holds == "other"
    assert load_cohort(np.abs(cohort.connectomes) * 900, verbose=False).holds == "other"


def test_scikit_learn_can_split_a_cohort(cohort):
    def edge(part):
        assert isinstance(part, Cohort)
        return part.connectomes[:, 0, 1:2]

    model, y = make_pipeline(FunctionTransformer(edge), LinearRegression()), edge(cohort)[:, 0]
    np.testing.assert_allclose(cross_val_predict(model, cohort, y, cv=5), y)


def test_the_notebook_views_keep_text_as_text(cohort):
    hostile = "<script>alert(1)</script>"
    cohort.participants[hostile], cohort.atlas.name, cohort.atlas.names[0] = (hostile,) * 3
    cohort.notes.append(hostile)
    for view in (cohort._repr_html_(), cohort.atlas._repr_html_()):
        assert "<script" not in view and "&lt;script&gt;" in view and "<table" in view


@pytest.mark.parametrize("name", neuroscd.cohort.__all__)
def test_the_examples_in_the_docstrings_run(name):
    examples = doctest.DocTestFinder().find(getattr(neuroscd.cohort, name), globs={})
    results = [doctest.DocTestRunner().run(example) for example in examples]
    assert sum(r.attempted for r in results) > 0 == sum(r.failed for r in results)
