"""Matrices, edge vectors and time series: their layout, their scale and their nodes."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import ConnectivityMeasure, sym_matrix_to_vec
from scipy.signal import lfilter
from scipy.spatial.distance import squareform

from neuroscd.cohort import load_atlas
from neuroscd.errors import InputError, NeuroscdWarning
from tests.cohort.synthetic import (
    NAMES,
    correlation,
    correlations,
    excluded,
    fisher,
    load,
    people,
    series,
)

STACK = correlations(6, 30)
HOLLOW = 1 - np.eye(30)
# Each node keeps its edges to its neighbours, so that none is dead.
THRESHOLDED = STACK * ((np.abs(STACK) > 0.4) | (np.eye(30, k=1) + np.eye(30, k=-1) > 0))


def power_like(seed):
    systems = np.unique(load_atlas("power264").systems, return_inverse=True)[1]
    rng = np.random.default_rng(seed)
    return np.corrcoef(rng.normal(size=(14, 80))[systems] + rng.normal(size=(264, 80)))


@pytest.mark.parametrize("decimals", [2, 3, 16])
def test_rounded_correlations_of_low_rank_are_still_transformed(decimals):
    rounded = np.round([correlation(seed, 100, 20) for seed in range(3)], decimals)
    np.testing.assert_allclose(load(rounded).connectomes, fisher(rounded))


@pytest.mark.parametrize(
    "values",
    [np.rint(900 * STACK**2), THRESHOLDED, STACK / 2],
    ids=["counts", "thresholded", "covariance"],
)
def test_other_matrices_are_left_alone(values):
    cohort = load(values)
    np.testing.assert_array_equal(cohort.connectomes, values * HOLLOW)
    assert "Fisher z was not applied" in cohort.summary()
    assert "Fisher" not in cohort.methods()


def test_the_fisher_option():
    np.testing.assert_array_equal(load(STACK, fisher_z=False).connectomes, STACK * HOLLOW)
    sparse = THRESHOLDED
    np.testing.assert_allclose(load(sparse, fisher_z=True).connectomes, fisher(sparse))
    with pytest.raises(InputError, match=r"outside \[-1, 1\]"):
        load(3 * STACK, fisher_z=True)
    with pytest.warns(NeuroscdWarning, match=r"3 of 6 matrices.*subject 4"):
        load([*STACK[:3], *fisher(STACK[3:])])


def spoiled(value):
    stack = STACK.copy()
    stack[2, 3, 4] = value
    return stack


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (spoiled(0.99), "sub-03.*not symmetric: row 4, column 5"),
        (spoiled(np.nan), "sub-03.*non-finite"),
        (spoiled(np.inf), "sub-03.*non-finite"),
        (STACK[:, :, :-1], "square"),
        (np.delete(STACK, 2, axis=1), "square"),
        ([*STACK[:5], STACK[5, :20, :20]], "sub-06.*unequal"),
        (STACK.astype(complex), "real numbers"),
        (STACK[:4], "4 subjects.*6 rows"),
        (np.ones((6, 2, 5, 5)), "shape 6 x 2 x 5 x 5"),
        (np.ones((6, 44)), "not the n"),
        (None, "NoneType"),
        ([], "empty"),
        ("no/such/folder", "no such file"),
    ],
)
def test_bad_input_names_its_cause(source, cause):
    with pytest.raises(InputError, match=cause):
        load(source, people(6))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"radius": 4}, "cannot apply"),
        ({"low_pass": 0.1}, "cannot apply"),
        ({"task": "rest"}, "cannot apply"),
        ({"max_mean_fd": 0.2}, "cannot apply"),
        ({"raduis": 4}, "radius"),
        ({"dead": "all"}, "one of"),
        ({"max_dead_share": 5}, "share from 0 to 1"),
        ({"fisher_z": "yes"}, "True or False"),
        ({"atlas": "power264"}, "30 nodes where 264"),
    ],
)
def test_options_that_cannot_act_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        load(STACK, **options)


def test_one_triangle_is_mirrored():
    halves = [np.triu(STACK[0]), np.where(np.tri(30), STACK[1], np.nan)]
    np.testing.assert_allclose(load(halves).connectomes, fisher(STACK[:2]))


@pytest.mark.parametrize(
    "fold",
    [
        lambda m: sym_matrix_to_vec(m),
        lambda m: sym_matrix_to_vec(m, discard_diagonal=True),
        lambda m: squareform(m, checks=False),
        lambda m: m[np.triu_indices(30)],
        np.ravel,
    ],
)
def test_the_order_of_edges_is_found(tmp_path, fold):
    vectors = np.array([fold(matrix) for matrix in STACK])
    for k, vector in enumerate(vectors):
        np.savetxt(tmp_path / f"sub-0{k + 1}.txt", vector)
    sources = [tmp_path, list(vectors), vectors]
    for source in sources:
        np.testing.assert_allclose(load(source, people(6)).connectomes, fisher(STACK))
    np.testing.assert_allclose(load([fold(z) for z in fisher(STACK)]).connectomes, fisher(STACK))


def test_edges_without_evidence_need_the_option():
    counts = np.random.default_rng(0).integers(1, 99, (6, 435))
    with pytest.raises(InputError, match="edge_order"):
        load(counts, people(6))
    with pytest.warns(NeuroscdWarning, match="30 nodes without the diagonal, or 29 with"):
        cohort = load(counts, people(6), edge_order="scipy")
    np.testing.assert_array_equal(cohort.connectomes[1], squareform(counts[1]))
    np.testing.assert_allclose(load(sym_matrix_to_vec(STACK, True)).connectomes, fisher(STACK))
    with pytest.warns(NeuroscdWarning, match="only in nilearn's order"):
        load(sym_matrix_to_vec(STACK, True), people(6), edge_order="numpy")


def test_a_table_of_edges_with_ids_meets_the_participants_by_id(tmp_path):
    table = pd.DataFrame(sym_matrix_to_vec(STACK, True), people(6)["participant_id"])
    table[::-1].to_csv(tmp_path / "edges.csv")
    np.testing.assert_allclose(load(tmp_path / "edges.csv", people(6)).connectomes, fisher(STACK))


def noise(seed, n_volumes=90):
    return np.random.default_rng(seed).normal(size=(n_volumes, 40))


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda seed: series(seed, 90, 40),
        lambda seed: noise(seed) + 50 * np.arange(40, 80),
        lambda seed: lfilter([1], [1, -0.8], noise(seed), axis=0),
        lambda seed: noise(seed, 90 + seed),
    ],
    ids=["centred", "levels", "smooth", "lengths"],
)
def test_the_time_axis_is_found(make, transposed):
    runs = [make(seed) for seed in range(4)]
    cohort = load([run.T if transposed else run for run in runs])
    np.testing.assert_allclose(cohort.connectomes, fisher([np.corrcoef(run.T) for run in runs]))


def test_the_time_axis_is_never_guessed_silently():
    runs = [noise(seed) for seed in range(3)]
    with pytest.warns(NeuroscdWarning, match="Nothing shows which axis"):
        expected = load(runs).connectomes
    wide = [run.T for run in runs]
    with pytest.raises(InputError, match="orientation"):
        load(wide)
    np.testing.assert_allclose(load(wide, orientation="regions-by-time").connectomes, expected)
    np.testing.assert_allclose(load(wide, atlas=noise(0).T[:, :3]).connectomes, expected)
    with pytest.raises(InputError, match="Check the atlas"):
        load([series(0, 160, 40)], atlas="dosenbach160")


def test_two_atlases_are_not_taken_for_two_lengths():
    with pytest.raises(InputError, match="unequal"):
        load([series(0, 90, 40), series(1, 90, 50)])


def test_partial_correlations_rest_on_the_kept_nodes():
    runs = [series(seed, 60, 30) for seed in range(3)]
    runs[1][:, 4] = 0
    cohort = load(runs, connectivity="partial", fisher_z=False)
    scaled = [(kept := np.delete(run, 4, axis=1)) / kept.std(axis=0) for run in runs]
    expected = ConnectivityMeasure(kind="partial correlation").fit_transform(scaled)
    np.testing.assert_allclose(cohort.connectomes, expected * (1 - np.eye(29)), atol=1e-10)


@pytest.mark.parametrize("labels", [NAMES, [10, 11, 17, 101, 102, 4802], [*range(6)]])
def test_labelled_files_are_aligned_whatever_their_order(tmp_path, labels):
    rng = np.random.default_rng(0)
    for k in range(4):
        rows, columns = (rng.permutation(6) if k > 1 else range(6) for _ in "rc")
        table = pd.DataFrame(correlation(k), labels, labels).iloc[rows, columns]
        table.to_csv(tmp_path / f"sub-0{k}.csv")
    np.testing.assert_allclose(load(tmp_path).connectomes, fisher(correlations(4)))


def test_an_atlas_orders_and_subsets_by_name():
    tables = [pd.DataFrame(series(seed), columns=NAMES) for seed in range(2)]
    cohort = load(tables, atlas=pd.DataFrame({"name": ["v1", "PCC", "Caudate"]}))
    expected = fisher(correlations(2))[:, [5, 3, 1]][:, :, [5, 3, 1]]
    np.testing.assert_allclose(cohort.connectomes, expected)
    with pytest.warns(NeuroscdWarning, match="taken to be in the atlas's order"):
        load(tables, atlas=pd.DataFrame({"name": [*"uvwxyz"]}))
    with pytest.raises(InputError, match="other nodes"):
        load(tables, atlas=pd.DataFrame({"name": ["PCC", *"vwxyz"]}))


def test_a_region_absent_from_one_file_is_dead():
    tables = [pd.DataFrame(series(seed), columns=NAMES) for seed in range(3)]
    cohort = load([tables[0].drop(columns="Insula"), *tables[1:]], dead="nodes")
    kept = [0, 1, 3, 4, 5]
    np.testing.assert_allclose(cohort.connectomes, fisher(correlations(3))[:, kept][:, :, kept])


def test_the_papers_263_nodes_from_data_of_either_size():
    whole = np.array([power_like(0)])
    cut = np.delete(np.delete(whole, 74, axis=1), 74, axis=2)
    for data in (whole, cut):
        for options in ({"atlas": "power263"}, {"atlas": "power264", "drop_nodes": [75]}):
            cohort = load(data, **options)
            np.testing.assert_allclose(cohort.connectomes, fisher(cut))
            assert 75 not in cohort.atlas.numbers


def test_another_order_of_power_is_mended_by_coordinates_or_else_noticed(tmp_path):
    power = load_atlas("power264")
    order = np.argsort(power.systems, kind="stable")
    z = np.where(np.eye(264), np.inf, fisher(power_like(0)))[np.ix_(order, order)]
    np.savetxt(tmp_path / "TD1_connectivity_matrix_file.txt", z)
    with pytest.warns(NeuroscdWarning, match="no Power system structure"):
        load(tmp_path)
    np.savetxt(tmp_path / "TD1_region_xyz_centers_file.txt", power.coords[order])
    np.testing.assert_allclose(load(tmp_path).connectomes[0], fisher(power_like(0)))


def test_xcp_d(tmp_path):
    def write(subject, run, seed, n_kept, fd):
        folder = tmp_path / subject / "func"
        folder.mkdir(parents=True, exist_ok=True)
        stem = f"{folder}/{subject}_task-rest_run-{run}"
        table = pd.DataFrame(correlation(seed), NAMES, NAMES)
        table.loc["PCC"], table["PCC"] = np.nan, np.nan
        for atlas in ("Gordon", "Tian"):
            name = f"{stem}_space-fsLR_seg-{atlas}_stat"
            for extra in ("", "_desc-40volumes"):
                path = f"{name}-pearsoncorrelation{extra}_relmat.tsv"
                table.to_csv(path, sep="\t", index_label="Node", na_rep="n/a")
            for kind in ("mean_timeseries", "coverage_bold"):
                pd.DataFrame(series(9), columns=NAMES).to_csv(f"{name}-{kind}.tsv", sep="\t")
        for kind, values in (("motion", np.full(99, fd)), ("outliers", np.arange(99) >= n_kept)):
            column = pd.DataFrame({"framewise_displacement": 1 * values})
            column.to_csv(f"{stem}_{kind}.tsv", sep="\t", index=False)

    write("sub-01", 1, 0, 90, 0.1), write("sub-01", 2, 1, 45, 0.2), write("sub-02", 1, 2, 99, 0.3)
    with pytest.raises(InputError, match=r"--entity seg=.*Gordon, Tian"):
        load(tmp_path)
    cohort = load(tmp_path, entities={"seg": "Gordon"})
    z = np.delete(np.delete(fisher(correlations(3)), 3, axis=1), 3, axis=2)
    np.testing.assert_allclose(cohort.connectomes, [(2 * z[0] + z[1]) / 3, z[2]])
    np.testing.assert_allclose(cohort.participants["mean_fd"], [0.15, 0.3])
    assert "PCC is dead" in excluded(cohort, "node")["4"]


def test_sessions_are_rows_of_one_person(tmp_path):
    for k, name in enumerate(["sub-01_ses-1", "sub-01_ses-2", "sub-02_ses-2"]):
        pd.DataFrame(series(k)).to_csv(tmp_path / f"{name}_timeseries.tsv", sep="\t", index=False)
        sidecar = {"MeanFrameWiseDisplacement": k / 10}
        (tmp_path / f"{name}_timeseries.json").write_text(json.dumps(sidecar))
    z = fisher(correlations(3))
    visits = pd.DataFrame(
        {"id": [2, 1, 1], "session_id": ["ses-02", "ses-02", "ses-01"], "y": [7, 8, 9]}
    )
    cohort = load(tmp_path, visits)
    np.testing.assert_allclose(cohort.connectomes, z[::-1])
    assert cohort.participants[["session", "y", "mean_fd"]].iloc[2].tolist() == ["1", 9, 0]
    assert load(tmp_path, people(2)).groups.tolist() == ["sub-01", "sub-01", "sub-02"]
    np.testing.assert_allclose(load(tmp_path, session=2).connectomes, z[1:])
    combined = load(tmp_path, combine_sessions=True).connectomes
    np.testing.assert_allclose(combined, [z[:2].mean(axis=0), z[2]])


def test_one_bad_file_among_many_is_listed(tmp_path):
    for k in range(12):
        np.savetxt(tmp_path / f"sub-{k:02d}.txt", correlation(k, 5 if k == 3 else 6))
    (tmp_path / "sub-00.txt").write_text((tmp_path / "sub-00.txt").read_text()[:500])
    with pytest.warns(NeuroscdWarning, match="2 scans could not be used"):
        cohort = load(tmp_path)
    np.testing.assert_allclose(cohort.connectomes, np.delete(fisher(correlations(12)), [0, 3], 0))
    reasons = excluded(cohort, "scan")
    assert "truncated" in reasons["sub-00.txt"] and "5 nodes" in reasons["sub-03.txt"]
    with pytest.raises(InputError, match=r"sub-00.txt"):
        load(tmp_path, strict=True)


@pytest.mark.parametrize(("fisher_z", "copies"), [("auto", 1), (False, 0)])
def test_a_large_float32_stack_is_not_copied_needlessly(tmp_path, monkeypatch, fisher_z, copies):
    stack = (correlations(400, 80) * (1 - np.eye(80))).astype(np.float32)
    np.save(tmp_path / "matrices.npy", stack)
    monkeypatch.setattr("neuroscd.files.numpy_files.MAP_FROM_BYTES", 0)
    monkeypatch.setattr("neuroscd.cohort.arrays.stacks._RELEASE_BYTES", 2**20)
    load(stack[:3])
    tracemalloc.start()
    cohort = load(tmp_path, fisher_z=fisher_z)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cohort.connectomes.dtype == np.float32
    assert peak < (copies + 0.3) * stack.nbytes
    np.testing.assert_allclose(cohort.connectomes, fisher(stack) if copies else stack, rtol=1e-5)


def test_the_users_array_is_never_changed():
    stack = STACK * HOLLOW
    load(stack)
    np.testing.assert_array_equal(stack, STACK * HOLLOW)
    assert np.shares_memory(load(stack, fisher_z=False).connectomes, stack)
