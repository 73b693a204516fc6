"""Everyone gets their own matrix, or the load is refused."""

import warnings

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from neuroscd.cohort import load_like
from neuroscd.errors import InputError, NeuroscdWarning
from tests.cohort.synthetic import (
    correlations,
    excluded,
    fisher,
    load,
    load_told,
    people,
    series,
)

N_NODES = 12
STACK = correlations(12, N_NODES)
Z = fisher(STACK)
UPPER = np.triu_indices(N_NODES, 1)
PAIRS = [f"r{a}_r{b}" for a, b in zip(*UPPER, strict=True)]
REGIONS = np.array([f"atlas.{letter}" for letter in "abcdefghijkl"], dtype=object)


def write_conn(folder, number, z):
    content = {"Z": np.where(np.eye(N_NODES), np.nan, z), "names": REGIONS, "names2": REGIONS}
    savemat(folder / f"resultsROI_Subject{number:03d}_Condition001.mat", content)


def write_file(stem, form, k):
    if form == "npy":
        np.save(f"{stem}.npy", STACK[k])
    elif form == "csv":
        pd.DataFrame(STACK[k], REGIONS, REGIONS).to_csv(f"{stem}.csv")
    elif form == "mat":
        savemat(f"{stem}.mat", {"fc": STACK[k]})
    elif form == "series":
        np.savetxt(f"{stem}.1D", series(k, 60, N_NODES))
    elif form == "edgelist":
        networkx.write_weighted_edgelist(networkx.Graph(STACK[k]), f"{stem}.edgelist")
    else:
        networkx.write_graphml(networkx.Graph(STACK[k]), f"{stem}.graphml")


def write_stack(folder, form, ids, rows, variable):
    if form == "dict":
        return dict(zip(ids, STACK[rows], strict=True))
    if form == "pandas":
        return pd.Series(list(STACK[rows]), ids)
    if form == "npz":
        np.savez(path := folder / "all.npz", fc=STACK[rows], **{variable: np.array(ids)})
    elif form == "stack.mat":
        content = {"fc": np.moveaxis(STACK[rows], 0, 2), variable: np.array(ids, dtype=object)}
        savemat(path := folder / "all.mat", content)
    else:
        wide = pd.DataFrame([STACK[k][UPPER] for k in rows], columns=PAIRS)
        wide.insert(0, variable, ids)
        if form == "frame":
            return wide
        wide.to_csv(path := folder / "all.csv", index=False)
    return path


def random_study(folder, seed):
    """Return a source, its table and options, and whose data are there. Person k has age k."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n = int(rng.integers(4, 11))
    numbers = pick(0, 1, 1, 7, 50001) + (np.cumsum(rng.integers(0, 2, n)) * pick(0, 1) + range(n))
    order = pick(np.arange(n), rng.permutation(n))
    spell = pick("{}", "{:03d}", "sub-{:02d}", "Sub_{}", "{}.0")
    table = pd.DataFrame({"participant_id": [spell.format(x) for x in numbers], "age": range(n)})
    table = table.iloc[order].reset_index(drop=True)
    present = [k for k in rng.permutation(n) if rng.random() > pick(0, 0, 0.3)] or [0, 1]
    layout = pick("files", "files", "stack", "stack", "column", "conn", "fsl")
    if layout in ("conn", "fsl"):
        # The tool was given the table's people, of whom it may not have finished all.
        for place, k in enumerate(order):
            if k in present and layout == "conn":
                write_conn(folder, place + 1, Z[k])
            elif k in present:
                np.savetxt(folder / f"dr_stage1_subject{place:05d}.txt", series(k, 60, N_NODES))
        return folder, table, {}, set(present)
    # Some people have data, but no row.
    listed = table if pick(True, True, False) else table[table["age"] != present[-1]]
    expected = set(present) & set(listed["age"])
    if layout == "stack":
        ids = [pick(spell, "{}").format(numbers[k]) for k in present]
        form = pick("dict", "pandas", "npz", "stack.mat", "frame", "wide.csv")
        variable = pick("participant_id", "ids", "code", "Nr", "names")
        return write_stack(folder, form, ids, present, variable), listed, {}, expected
    form = pick("npy", "csv", "mat", "series", "edgelist", "graphml")
    name = pick(
        "sub-{:02d}_task-rest", "{:07d}", "site2_{}_cc200", "s{}_v1", "{}/rest", "fc_Sub_{}"
    )
    # With a column of files, the names may be anyone's numbers.
    stems = [name.format(x) for x in (rng.permutation(numbers) if layout == "column" else numbers)]
    for k in present:
        (folder / stems[k]).parent.mkdir(exist_ok=True)
        write_file(folder / stems[k], form, k)
    if layout == "files":
        return folder, listed, {}, expected
    listed = listed.assign(scan=[stems[k] for k in listed["age"]])
    return folder, listed, {"file_column": "scan"}, expected


def test_everyone_gets_their_own_matrix_or_the_load_is_refused(tmp_path):
    refused = 0
    for seed in range(100):
        (folder := tmp_path / str(seed)).mkdir()
        source, table, options, expected = random_study(folder, seed)
        try:
            with warnings.catch_warnings(action="ignore"):
                cohort = load(source, table, **options)
        except InputError:
            refused += 1
            continue
        ages = cohort.participants["age"].tolist()
        assert sorted(ages) == sorted(expected), seed
        np.testing.assert_allclose(cohort.connectomes, Z[ages], atol=1e-9, err_msg=str(seed))
    assert refused < 10


def test_the_summary_shows_the_first_pairs(tmp_path):
    for k in range(6):
        np.save(tmp_path / f"fc{k + 1}.npy", STACK[k])
    summary = load(tmp_path, people(6)[::-1]).summary()
    assert "fc6.npy is sub-06, fc5.npy is sub-05" in summary and "and 2 more" in summary


def test_a_tools_counter_is_an_order_now_and_for_a_saved_cohort(tmp_path):
    for k in range(4):
        write_conn(tmp_path, k + 1, Z[k])
    table = people(5).drop(index=2)
    for source in (tmp_path, load(tmp_path)):
        cohort, told = load_told(source, table)
        np.testing.assert_allclose(cohort.connectomes, Z[:4])
        assert cohort.groups[2] == "sub-04" and "order" in told
        with pytest.raises(InputError, match=r"order.*5 rows.*file_column"):
            load(source, people(5))
        with pytest.raises(InputError, match="another order"):
            load(source, people(4)[::-1])
    by_id = load(tmp_path, people(4)[::-1], id_pattern="Subject([0-9]+)")
    np.testing.assert_allclose(by_id.connectomes, Z[:4][::-1])


@pytest.mark.parametrize(
    ("first", "ids"), [(0, [1, 2, 3, 4]), (1, [1, 2, 4, 5]), (0, [1, 2, 3, 4, 5])]
)
def test_an_unknown_tools_counter_does_not_pass_for_ids(tmp_path, first, ids):
    for k in range(4):
        np.save(tmp_path / f"subject{k + first:03d}.npy", STACK[k])
    with pytest.raises(InputError, match=r"order.*file_column"):
        load(tmp_path, pd.DataFrame({"id": ids}))
    assert len(load_told(tmp_path, pd.DataFrame({"id": ids}), id_pattern=r"(\d+)")[0]) == 3


def test_a_stray_file_does_not_turn_a_counter_into_ids(tmp_path):
    for k, name in enumerate(["00000", "00001", "00002", "00001 copy"]):
        np.savetxt(tmp_path / f"dr_stage1_subject{name}.txt", series(k, 60, N_NODES))
    cohort, told = load_told(tmp_path, people(3))
    np.testing.assert_allclose(cohort.connectomes, Z[:3])
    assert "copy" in told


def test_runs_of_different_kinds_are_not_averaged(tmp_path):
    table = two_each(tmp_path, ("_run-1", "_run-2"))
    for k in (1, 2):
        np.save(tmp_path / f"P10{k}_run-2.npy", np.abs(STACK[k] - np.eye(N_NODES)) / 9)
    with pytest.raises(InputError, match="different kinds of data"):
        load(tmp_path, table)


def test_ids_in_the_place_of_a_counter_are_ids(tmp_path):
    for k in range(3):
        np.savetxt(tmp_path / f"dr_stage1_subject{50001 + k}.txt", series(k, 60, N_NODES))
    cohort = load(tmp_path, pd.DataFrame({"id": [50003, 50001, 50002]}))
    np.testing.assert_allclose(cohort.connectomes, Z[[2, 0, 1]])


def test_ages_are_no_ids_and_two_rival_ids_are_refused(tmp_path):
    table = pd.DataFrame({"id": [1, 2, 3, 4], "rank": [4, 2, 1, 3]})
    np.savez(path := tmp_path / "a.npz", fc=STACK[:4], rank=[4, 2, 1, 3], label=[1, 2, 2, 1])
    np.testing.assert_allclose(load(path, table).connectomes, Z[:4])
    np.savez(path, fc=STACK[:4], one=[2, 1, 3, 4], other=[4, 3, 2, 1])
    with pytest.raises(InputError, match="'one', 'other' all match"):
        load(path, table)


def test_a_tables_ids_are_found_by_the_stacks(tmp_path):
    np.savez(path := tmp_path / "a.npz", fc=STACK[:3], ids=[703, 701, 702])
    table = pd.DataFrame({"age": [30, 40, 50], "Kennung": [701, 702, 703]})
    np.testing.assert_allclose(load(path, table).connectomes, Z[[1, 2, 0]])
    assert "no column that matches" in load_told(path, table[["age"]])[1]


def test_row_numbers_are_ids_only_where_they_are_the_tables(tmp_path):
    wide = pd.DataFrame([matrix[UPPER] for matrix in STACK[:4]], columns=PAIRS)
    table = pd.DataFrame({"id": [2, 4, 1, 3]})
    wide.to_csv(path := tmp_path / "wide.csv")
    np.testing.assert_allclose(load(path, table, fisher_z=True).connectomes, Z[:4])
    np.testing.assert_allclose(load(wide, table - 1, fisher_z=True).connectomes, Z[:4])
    wide.set_axis([1, 2, 3, 4]).to_csv(path)
    cohort, told = load_told(path, table, fisher_z=True)
    np.testing.assert_allclose(cohort.connectomes, Z[[1, 3, 0, 2]])
    assert "numbering" in told


def test_ids_that_cannot_be_used_are_named(tmp_path):
    np.savez(path := tmp_path / "a.npz", fc=STACK[:3], ids=np.array([3, 1, 2], dtype=object))
    with pytest.raises(InputError, match=r"'ids'.*cannot be read"):
        load(path, people(3), variable="fc")
    np.savez(path, fc=STACK[:3], who=np.array([3, 1, 2], dtype=object))
    assert "'who'" in load_told(path, people(3), variable="fc")[1]
    np.savez(path, fc=STACK[:3], subjects=[3, 1])
    with pytest.raises(InputError, match="a list of 2 for 3 subjects"):
        load(path, people(3))


def test_a_stacks_sessions_are_matched_too(tmp_path):
    np.savez(path := tmp_path / "a.npz", fc=STACK[:4], ids=[1, 1, 2, 2], session=[2, 1, 1, 2])
    table = pd.DataFrame({"id": [1, 1, 2, 2], "session": [1, 2, 1, 2]})
    np.testing.assert_allclose(load(path, table).connectomes, Z[[1, 0, 2, 3]])


def two_each(folder, endings):
    for k in range(4):
        (path := folder / f"P10{k // 2 + 1}{endings[k % 2]}.npy").parent.mkdir(exist_ok=True)
        np.save(path, STACK[k])
    return pd.DataFrame({"id": ["P101", "P102"]})


@pytest.mark.parametrize(
    "endings",
    [("_1", "_2"), ("_rest1", "_rest2"), ("_REST1_LR", "_REST1_RL"), ("/scan_1", "/scan_2")],
)
def test_numbered_runs_need_no_renaming(tmp_path, endings):
    table = two_each(tmp_path, endings)
    with warnings.catch_warnings(action="ignore"):
        cohort = load(tmp_path, table)
    np.testing.assert_allclose(cohort.connectomes, [Z[:2].mean(axis=0), Z[2:4].mean(axis=0)])


@pytest.mark.parametrize(
    "endings",
    [
        ("_visit_1", "_visit_2"),
        ("_aal_90", "_aal_116"),
        ("_echo-1", "_echo-2"),
        ("_dti", "_fmri"),
        ("_run-1_dti", "_run-2_fmri"),
        ("_Condition001", "_Condition002"),
    ],
)
def test_other_files_of_one_person_are_not_averaged(tmp_path, endings):
    with pytest.raises(InputError, match="both belong to P101"):
        load(tmp_path, two_each(tmp_path, endings))


def test_without_a_table_one_person_does_not_pass_for_two(tmp_path):
    for name, endings in (("runs", ("_1", "_2")), ("kinds", ("_fa", "_fc"))):
        (tmp_path / name).mkdir()
        two_each(tmp_path / name, endings)
    assert "another person" in load_told(tmp_path / "runs")[1]
    with pytest.raises(InputError, match="pattern"):
        load(tmp_path / "kinds")


def test_a_row_for_each_scan_keeps_what_a_persons_rows_agree_on(tmp_path):
    for k in range(2):
        np.save(tmp_path / f"sub-0{k + 1}.npy", STACK[k])
    table = pd.DataFrame(
        {
            "id": [1, 1, 2, 3, 3],
            "dx": [None, "a", "b", "a", "b"],
            "protocol": ["T1", "rest", "rest", "T1", "rest"],
        }
    )
    cohort, told = load_told(tmp_path, table)
    assert cohort.participants["dx"].tolist() == ["a", "b"]
    assert "protocol (for 1)" in told and "protocol" not in cohort.participants
    with pytest.raises(InputError, match="conflict in protocol"):
        load(tmp_path, table.drop(columns="dx"))


@pytest.fixture
def unnamed(tmp_path):
    for k, name in enumerate(["x/Fc.npy", "x/002.npy", "y/002.npy", "y/motion.npy"]):
        (path := tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        np.save(path, STACK[k])
    files = ["y\\002.npy", "Fc", str(tmp_path / "data/x/002.npy"), "data/y/motion.npy"]
    table = pd.DataFrame({"id": [1, 1, 2, 3], "mood": [5, 6, 7, 8], "File": files})
    table.to_csv(tmp_path / "people.csv", index=False)
    return tmp_path / "data", tmp_path / "people.csv"


def test_a_column_names_each_rows_file(unnamed):
    cohort = load(*unnamed, file_column="file")
    np.testing.assert_allclose(cohort.connectomes, Z[[2, 0, 1, 3]])
    assert cohort.groups.tolist() == ["1", "1", "2", "3"]
    new = load_like(unnamed[0], cohort.recipe, unnamed[1], file_column="File", verbose=False)
    np.testing.assert_array_equal(new.connectomes, cohort.connectomes)
    combined, told = load_told(*unnamed, file_column="File", combine_sessions=True)
    np.testing.assert_allclose(combined.connectomes[0], Z[[2, 0]].mean(axis=0))
    assert "conflict in mood (for 1)." in told


def test_faults_in_a_column_of_files(unnamed):
    def named(*files, **options):
        table = people(len(files)).assign(file=files)
        return load(unnamed[0], table, file_column="file", **options)

    with pytest.warns(NeuroscdWarning, match="lost.npy"):
        cohort = named("Fc.npy", "lost.npy", None)
    assert cohort.groups.tolist() == ["sub-01"] and "sub-03" in excluded(cohort, "row")
    for files, cause in (
        (["002.npy"], "could be"),
        (["Fc", "x/Fc.npy"], "both sub-01 and sub-02"),
        (["z/Fc.npy"], "No file"),
    ):
        with pytest.raises(InputError, match=cause):
            named(*files)
    with pytest.raises(InputError, match="cannot apply"):
        named("Fc", pattern="*.npy")
    with pytest.raises(InputError, match="needs a table"):
        load(unnamed[0], file_column="file")
