"""One odd file changes nothing for the others, and two readings that fit are both told."""

import os
import sys
import warnings

import networkx
import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import ConnectivityMeasure, sym_matrix_to_vec
from scipy.io import savemat
from scipy.signal import lfilter

from neuroscd.cohort import load_like
from neuroscd.errors import InputError
from neuroscd.runtime.storage import write_archive
from tests.cohort.synthetic import correlations, excluded, fisher, load, load_told, people, series

STACK = correlations(8, 20)
COUNTS = np.rint(900 * STACK**2) * (1 - np.eye(20))


def smooth(seed):
    return lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=(90, 20)), axis=0)


@pytest.mark.parametrize("place", [0, 7])
@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ([smooth(k) for k in range(8)], smooth(9)[:, :19]),
        ([smooth(k) for k in range(8)], smooth(9).T),
        ([series(k, 90, 20) for k in range(8)], series(9, 90, 19) + 100),
        (STACK, fisher(STACK[0])),
        (STACK, np.where(np.eye(20), np.inf, fisher(STACK[0]))),
        (STACK, COUNTS[0]),
        (STACK, STACK[0][:15, :15]),
        (COUNTS, STACK[0]),
        (np.where(np.eye(20), np.inf, fisher(STACK)), STACK[0]),
        (fisher(STACK), STACK[0]),
        (sym_matrix_to_vec(STACK), sym_matrix_to_vec(COUNTS[0])),
    ],
    ids=range(11),
)
def test_the_others_are_read_as_without_it(tmp_path, usual, odd, place):
    for k, values in enumerate(usual):
        if k != place:
            savemat(tmp_path / f"sub-0{k}.mat", {"data": values})
    expected = load(tmp_path).connectomes
    savemat(tmp_path / f"sub-0{place}.mat", {"data": odd})
    cohort, _ = load_told(tmp_path)
    np.testing.assert_array_equal(cohort.connectomes, expected)
    assert list(excluded(cohort, "scan")) == [f"sub-0{place}.mat"]


@pytest.mark.parametrize("start", ["sub-0", "P"])
def test_one_name_of_another_form_does_not_choose_the_files(tmp_path, start):
    for k, matrix in enumerate(STACK[:6]):
        np.savetxt(tmp_path / f"{start}{k}.txt", matrix)
    np.savetxt(tmp_path / f"{start}9_timeseries.txt", smooth(0))
    np.testing.assert_allclose(load_told(tmp_path)[0].connectomes, fisher(STACK[:6]))


def test_several_files_that_lost_a_region_do_not_turn_the_cohort_round(tmp_path):
    noise = np.random.default_rng(0).normal(size=(6, 90, 20))
    for k, run in enumerate(noise):
        savemat(tmp_path / f"sub-0{k}.mat", {"data": run[:, : 20 - k % 2]})
    with pytest.raises(InputError, match="orientation"):
        load(tmp_path)


def test_files_beside_a_folders_stack_are_named(tmp_path):
    np.save(tmp_path / "matrices.npy", STACK)
    np.save(tmp_path / "mean.npy", STACK[0])
    assert "matrices.npy was read, and not mean.npy" in load(tmp_path).summary()


def test_one_flawed_correlation_matrix_does_not_stop_the_transform():
    stack = STACK.copy()
    stack[3] = np.where(np.abs(stack[3]) > 0.4, stack[3], 0)
    cohort, told = load_told(stack)
    np.testing.assert_allclose(cohort.connectomes, fisher(stack))
    assert "subject 4" in told


@pytest.mark.parametrize("other", [STACK, np.where(np.eye(20), np.inf, fisher(STACK))])
def test_counts_and_correlations_are_never_one_cohort(other):
    with pytest.raises(InputError, match=r"counts.*pattern"):
        load([*COUNTS[:4], *other[4:]])


def test_moderate_values_without_a_diagonal_may_be_z():
    rng = np.random.default_rng(0)
    runs = rng.normal(size=(6, 200, 10)) + rng.normal(size=(6, 200, 1))
    z = fisher([np.corrcoef(run.T) for run in runs])
    assert "could be Fisher z already" in load_told(z)[1]
    np.testing.assert_allclose(load(z, fisher_z=False).connectomes, z)
    assert load(z, fisher_z=True).holds == "pearson_z"
    singular = correlations(3, 70) * (1 - np.eye(70))
    np.testing.assert_allclose(load(singular).connectomes, fisher(singular))
    trained = load(np.where(np.eye(10), np.inf, z))
    with pytest.warns(UserWarning, match="as the training ones came"):
        np.testing.assert_allclose(load_like(z, trained.recipe, verbose=False).connectomes, z)


@pytest.mark.parametrize("strength", np.linspace(0.8, 1.6, 17))
def test_fisher_z_is_never_transformed_again_in_silence(strength):
    rng = np.random.default_rng(0)
    runs = rng.normal(size=(20, 200, 10)) + strength * rng.normal(size=(20, 200, 1))
    z = fisher([np.corrcoef(run.T) for run in runs])
    with warnings.catch_warnings(record=True, action="always") as caught:
        cohort = load(z)
    assert len(cohort) == 20
    assert np.allclose(cohort.connectomes, z) or "Fisher z already" in str(caught[0].message)


@pytest.mark.parametrize("kind", ["tangent", "covariance", "precision"])
def test_a_diagonal_that_varies_is_asked_about(kind):
    runs = [series(0, 200, 15) + series(k, 200, 15) for k in range(1, 21)]
    matrices = ConnectivityMeasure(kind=kind).fit_transform(runs)
    vectors = sym_matrix_to_vec(matrices)
    with pytest.raises(InputError, match="edge_diagonal"):
        load(vectors, people(20), edge_order="nilearn")
    cohort = load(vectors, people(20), edge_order="nilearn", edge_diagonal=True, fisher_z=False)
    np.testing.assert_allclose(cohort.connectomes, matrices * (1 - np.eye(15)), atol=1e-12)


@pytest.mark.parametrize("first", [0, 1])
def test_an_edge_list_need_not_name_its_isolated_nodes(tmp_path, first):
    graphs = COUNTS[:4] + 1 - np.eye(20)
    for k, node in enumerate([0, 19, 7]):
        graphs[k, node] = graphs[k, :, node] = 0
    for k, matrix in enumerate(graphs):
        graph = networkx.relabel_nodes(networkx.Graph(matrix), lambda node: node + first)
        networkx.write_weighted_edgelist(graph, tmp_path / f"sub-0{k}.edgelist")
    cohort, _ = load_told(tmp_path, dead="keep")
    np.testing.assert_array_equal(cohort.connectomes, graphs)
    with pytest.warns(UserWarning, match="kept as zeros"):
        new = load_like(tmp_path / "sub-00.edgelist", cohort.recipe, verbose=False)
    np.testing.assert_array_equal(new.connectomes[0], graphs[0])


def test_an_edge_list_from_zero_may_lack_the_atlass_last_node(tmp_path):
    matrix = COUNTS[0, :19, :19] + 1 - np.eye(19)
    networkx.write_weighted_edgelist(networkx.Graph(matrix), tmp_path / "sub-01.edgelist")
    cohort = load(tmp_path, atlas=pd.DataFrame({"name": list("abcdefghijklmnopqrst")}))
    np.testing.assert_array_equal(cohort.connectomes[0], matrix)
    assert list(excluded(cohort, "node")) == ["20"]


@pytest.mark.parametrize(("column", "extra"), [("node", 3455), ("name", "area z")])
def test_labels_may_be_both_missing_and_extra(column, extra):
    names = [f"area {letter}" for letter in "abcdefghijklmnopqrst"]
    atlas, signals = pd.DataFrame({"node": range(2001, 2021), "name": names}), series(0, 60, 20)
    cohort, told = load_told(
        pd.DataFrame(signals, columns=[*atlas[column][1:], extra]), atlas=atlas
    )
    np.testing.assert_allclose(cohort.connectomes[0], fisher(np.corrcoef(signals[:, :19].T)))
    assert cohort.atlas.numbers.tolist() == [*range(2002, 2021)] and str(extra) in told


@pytest.mark.parametrize("inside", [".", "study", "a/b"])
@pytest.mark.parametrize("mark", ["checkpoints", "study.npz"])
def test_what_neuroscd_wrote_is_never_data(tmp_path, inside, mark):
    np.save(tmp_path / "fc.npy", STACK)
    (output := tmp_path / inside).mkdir(parents=True, exist_ok=True)
    if mark == "checkpoints":
        write_archive(output / "checkpoints" / "0.npz", "checkpoint", 1, {}, {"x": STACK[0]})
    else:
        write_archive(output / mark, "study", 2, {}, {})
    for name in ("cells.tsv", "atlas_cells.tsv", "communities.tsv", "excluded.tsv", "study.txt"):
        (output / name).write_text("a\tb\n1\t2\n")
    (tmp_path / "guesses.tsv").write_text("participant_id\tpredicted\np1\t0.5\n")
    load(STACK).save(tmp_path / "earlier.npz")
    for source in (tmp_path, sorted(tmp_path.iterdir())):
        cohort = load(source)
        assert len(cohort) == len(STACK) and cohort.excluded.empty


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_that_are_not_utf8_are_readable(tmp_path):
    ids = ["Köln1", "Köln2", "Malmö1"]
    for who, matrix in zip([*ids, "Übrig9"], STACK, strict=False):
        np.save(tmp_path / os.fsdecode(f"{who}.npy".encode("cp1252")), matrix)
    assert set(load(tmp_path).groups) == {*ids, "Übrig9"}
    cohort, told = load_told(tmp_path, people(3).assign(participant_id=ids))
    np.testing.assert_allclose(cohort.connectomes, fisher(STACK[:3]))
    assert "Übrig9.npy" in told and "Übrig9.npy" in excluded(cohort, "file")
    assert cohort.summary().encode()
