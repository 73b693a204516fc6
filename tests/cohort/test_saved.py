"""Saved cohorts as sources, and new data treated by a recipe."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from neuroscd.cohort import Cohort, load_atlas, load_like
from neuroscd.errors import InputError, NeuroscdWarning
from tests.cohort.synthetic import (
    COORDS,
    NAMES,
    correlations,
    excluded,
    fisher,
    load,
    people,
    series,
    write_run,
)

STACK = correlations(5, 30)
STACK[2, 7], STACK[2, :, 7] = 0, 0
EXPECTED = np.delete(np.delete(fisher(STACK), 7, axis=1), 7, axis=2)


def like(source, trained, *args, **options):
    return load_like(
        source, json.loads(json.dumps(trained.recipe)), *args, verbose=False, **options
    )


def test_saving_loses_nothing(tmp_path):
    cohort = load(STACK.astype(np.float32), people(5).assign(note=["None", None, "é", "1", "b"]))
    cohort.participants = cohort.participants.assign(
        score=[1.5, np.nan, np.inf, 0, 1],
        visits=np.arange(5, dtype=np.int16),
        smoker=[True, False] * 2 + [True],
        level=pd.Categorical([*"baab", None], [*"ba"], ordered=True),
        iq=pd.array([1, None, 3, 4, 5], dtype="Int64"),
        day=pd.date_range("2020-01-01", periods=5),
    )
    cohort.save(tmp_path / "cohort.npz")
    with np.load(tmp_path / "cohort.npz", allow_pickle=False) as archive:
        np.testing.assert_array_equal(dict(archive)["connectomes"], cohort.connectomes)
    again = load(tmp_path / "cohort.npz")
    np.testing.assert_array_equal(again.connectomes, cohort.connectomes, strict=True)
    np.testing.assert_array_equal(again.groups, cohort.groups, strict=True)
    pd.testing.assert_frame_equal(again.participants, cohort.participants)
    pd.testing.assert_frame_equal(again.excluded, cohort.excluded)
    for name in ("atlas", "notes", "quality", "recipe"):
        assert getattr(again, name) == getattr(cohort, name)


def test_a_cohort_made_by_hand(tmp_path):
    atlas = load_atlas(COORDS)
    cohort = Cohort(fisher(correlations(3)), people(3), np.array([0, 0, 1]), atlas)
    cohort.save(tmp_path / "cohort.npz")
    assert load(tmp_path / "cohort.npz").groups.tolist() == [0, 0, 1]
    assert "2 participants" in cohort.summary() and "6 regions" in cohort.methods()
    np.testing.assert_array_equal(like(cohort.connectomes, cohort).connectomes, cohort.connectomes)
    with pytest.raises(InputError, match="shape"):
        Cohort(STACK, people(3), np.arange(3), atlas)


def test_a_saved_cohort_takes_a_new_table_selection_and_atlas():
    systems = pd.DataFrame({"system": ["a"] * 10 + ["b"] * 20})
    table = people(5).assign(iq=range(100, 105))[::-1]
    cohort = load(load(STACK, people(5)), table, systems, select="iq>100", drop_nodes=[1])
    np.testing.assert_allclose(cohort.connectomes, EXPECTED[:0:-1, 1:, 1:])
    assert cohort.participants["iq"].tolist() == [104, 103, 102, 101]
    assert cohort.atlas.systems.tolist() == ["a"] * 8 + ["b"] * 20
    np.testing.assert_allclose(like(STACK, cohort).connectomes, EXPECTED[:, 1:, 1:])


def test_a_stack_saved_without_ids_still_follows_its_table():
    saved = load(STACK, dead="subjects")
    table = people(5).assign(participant_id=[5, 4, 3, 2, 1])
    assert load(saved, table).participants["age"].tolist() == [20.5, 21.5, 23.5, 24.5]
    with pytest.raises(InputError, match="5 subjects"):
        load(saved, people(4))


@pytest.mark.parametrize("options", [{"fisher_z": False}, {"radius": 4}, {"dead": "nodes"}])
def test_a_saved_cohort_refuses_what_is_already_done(options):
    with pytest.raises(InputError, match="cannot apply to a saved cohort"):
        load(load(STACK), **options)


def test_new_matrices_get_the_same_nodes_and_one_transform():
    trained = load(STACK)
    np.testing.assert_allclose(like(STACK[0], trained).connectomes, EXPECTED[:1])
    np.testing.assert_allclose(like(load(STACK[:2]), trained).connectomes, EXPECTED[:2])
    np.testing.assert_allclose(like(load(STACK, fisher_z=False), trained).connectomes, EXPECTED)
    marked = np.where(np.eye(30), np.inf, fisher(STACK[0]))
    np.testing.assert_allclose(like(marked, trained).connectomes, EXPECTED[:1])
    np.testing.assert_allclose(like(fisher(STACK), trained).connectomes, EXPECTED)
    plain = load(STACK, fisher_z=False)
    np.testing.assert_array_equal(like(STACK, plain).connectomes, plain.connectomes)
    with pytest.raises(InputError, match="training data were correlations"):
        like(marked, plain)


def test_a_dead_node_is_never_imputed():
    trained = load(STACK[:2])
    with pytest.warns(NeuroscdWarning, match="sub-03"):
        cohort = like(STACK, trained, people(5))
    assert len(cohort) == 4 and excluded(cohort, "subject")["sub-03"].endswith(": 8")
    with pytest.raises(InputError, match="dead"):
        like(STACK[2], trained)
    with pytest.raises(InputError, match="lacks the nodes 8"):
        like(load(STACK), trained)


def test_other_nodes_are_refused_and_other_orders_mended():
    tables = [pd.DataFrame(series(seed), columns=NAMES) for seed in range(3)]
    trained = load(tables)
    new = like([tables[1][NAMES[::-1]]], trained)
    np.testing.assert_allclose(new.connectomes, trained.connectomes[1:2])
    with pytest.raises(InputError, match=r"other nodes.*Pons"):
        like([tables[1].rename(columns={"V1": "Pons"})], trained)
    with pytest.raises(InputError, match="7 nodes where 6"):
        like([series(0, 60, 7)], trained)
    with pytest.raises(InputError, match="fixed by the recipe"):
        like(tables, trained, detrend=True)


def test_unlabelled_data_are_refused_where_training_needed_its_labels():
    tables = [pd.DataFrame(series(seed), columns=NAMES) for seed in range(3)]
    trained = load(tables, atlas=pd.DataFrame({"name": NAMES[::-1]}))
    with pytest.raises(InputError, match="no labels or coordinates"):
        like([series(0)], trained)


def test_a_stated_repetition_time_is_not_overruled_silently(tmp_path):
    write_run(tmp_path, "sub-01_task-rest", 0, 120)
    trained = load(tmp_path, atlas=COORDS, low_pass=0.1, t_r=1.5)
    with pytest.raises(InputError, match="repetition time of 2 s"):
        like(tmp_path, trained)
    np.testing.assert_array_equal(like(tmp_path, trained, t_r=1.5).connectomes, trained.connectomes)


def test_measured_motion_outlives_a_new_table(tmp_path):
    write_run(tmp_path, "sub-01_task-rest", 0, fd=0.2)
    table = load(load(tmp_path, atlas=COORDS), people(1).assign(mean_fd=0.4)).participants
    np.testing.assert_allclose(table[["mean_fd", "mean_fd_in_table"]], [[0.2, 0.4]], atol=0.01)


def test_a_new_scan_is_cleaned_as_the_training_ones(tmp_path):
    paths = [write_run(tmp_path, f"sub-0{k}_task-rest", k, 120, spikes=[30]) for k in (1, 2)]
    write_run(tmp_path, "sub-01_task-nback", 3)
    options = {"radius": 4, "denoise": "scrubbing", "low_pass": 0.2, "connectivity": "partial"}
    trained = load(tmp_path, atlas=COORDS, task="rest", drop_nodes=[2], **options)
    one = like(paths[1], trained)
    np.testing.assert_array_equal(one.connectomes, trained.connectomes[1:])
    assert one.participants["participant_id"].tolist() == ["sub-02"]
    np.testing.assert_array_equal(like(tmp_path, trained).connectomes, trained.connectomes)
    with pytest.raises(InputError, match=r"radius is 5.0, not 4.0"):
        like(load(paths[1], atlas=COORDS), trained)
    with pytest.raises(InputError, match="training data were matrices"):
        like(paths[1], load(correlations(3), atlas=COORDS))
    next(paths[1].parent.glob("*.tsv")).unlink()
    with pytest.raises(InputError, match="No confound file"):
        like(paths[1], trained)


def test_a_second_cohort_object_is_aligned_or_refused():
    whole = correlations(4)
    atlas = pd.DataFrame(COORDS, columns=list("xyz"))
    recipe, order = load(whole, atlas=atlas).recipe, [3, 1, 5, 0, 2, 4]
    turned = load(whole[:, order][:, :, order], atlas=COORDS[order])
    np.testing.assert_allclose(load_like(turned, recipe, verbose=False).connectomes, fisher(whole))
    for other, cause in (
        (load(whole, atlas=COORDS + 20), "mm from"),
        (load(whole, atlas=atlas, drop_nodes=[2]), "lacks the nodes 2"),
        (load(correlations(4, 7)), "7 nodes"),
    ):
        with pytest.raises(InputError, match=cause):
            load_like(other, recipe, verbose=False)
    whole[1, 2] = whole[1, :, 2] = 0
    with pytest.warns(NeuroscdWarning, match="kept as zeros|the model needs are dead: 2"):
        new = load_like(load(whole, atlas=atlas, dead="keep"), recipe, verbose=False)
    assert new.groups.tolist() == ["1", "3", "4"]


def test_a_stored_cohort_of_version_2_keeps_what_that_version_added():
    cohort = load(Path(__file__).parents[1] / "stored/v2/cohort_with_volumes.npz")
    assert cohort.volumes.tolist() == [40, 50, 55] and cohort.synthetic
    assert cohort.quality["faint_regions"] == {"sub-02": [5]}
    assert "leave out volumes without signal" in cohort.methods()
    np.testing.assert_allclose(cohort.connectomes[0], fisher(np.corrcoef(series(0, 40).T)))
