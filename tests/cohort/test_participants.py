import numpy as np
import openpyxl
import pandas as pd
import pytest

from neuroscd.errors import InputError, NeuroscdWarning
from tests.cohort.synthetic import correlations, excluded, fisher, load, people

STACK = correlations(6)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "fc").mkdir()
    for number, matrix in enumerate(STACK):
        np.save(tmp_path / "fc" / f"004001{number}_v1.npy", matrix)
    return tmp_path / "fc"


@pytest.mark.parametrize("seed", range(60))
def test_any_way_of_saving_gives_the_same_people(tmp_path, folder, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    separator, decimal = pick((",", "."), ("\t", "."), (";", ","), ("\t", ","))
    spell = pick("00{}", "{}", "sub-00{}", "SUB_{}", "{}" + decimal + "0", " {} ")
    order = rng.permutation(6)
    rows = [[pick("participant_id", "Subject ID", "ID", "SUB_ID"), "site", "age"]]
    for k in order:
        site = ("Köln", "None")[k % 2]
        site = pick(site, site.upper(), f" {site}\xa0") if k < 2 else site
        rows.append([spell.format(40010 + k), site, f"{20 + k}{decimal}25"])
    rows.insert(pick(2, 7), pick([], ["", "", ""]))
    rows = pick([], [["Our study"], []], [["Our study", "", ""]]) + rows
    if seed % 4:
        text = pick("\n", "\r\n").join(separator.join(row) for row in rows)
        path = tmp_path / "people.csv"
        path.write_bytes(text.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")))
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path := tmp_path / "people.xlsx")
    cohort = load(folder, path)
    np.testing.assert_allclose(cohort.connectomes, fisher(STACK[order]))
    assert cohort.participants["age"].tolist() == (20.25 + order).tolist()
    assert cohort.participants["site"].tolist() == [("Köln", "None")[k % 2] for k in order]
    assert cohort.excluded.empty


def from_text(tmp_path, text, **options):
    (tmp_path / "people.csv").write_text(text)
    return load(STACK, tmp_path / "people.csv", **options).participants


def column(tmp_path, values, **options):
    text = "id;value\n" + "".join(f"{row};{value}\n" for row, value in enumerate(values))
    return from_text(tmp_path, text, **options)["value"].fillna(0).tolist()


def test_a_status_across_a_row_is_no_class_and_no_age(tmp_path):
    rows = [f"{k},{30 + k},{('Control,None', 'Patient,295.3')[k % 2]}" for k in range(5)]
    text = "\n".join(["ID,Age,Type,Diagnosis", *rows, "5,Withdrew,Withdrew,Withdrew"])
    with pytest.warns(NeuroscdWarning, match="'Withdrew' fills 1 row"):
        table = from_text(tmp_path, text)
    assert table["Age"].mean() == 32
    assert table["Type"].value_counts().to_dict() == {"Control": 3, "Patient": 2}
    assert table["Diagnosis"][0] == "None"


def test_words_and_codes_among_numbers_are_said_aloud(tmp_path):
    with pytest.warns(NeuroscdWarning, match="numbers but for 'refused'"):
        assert column(tmp_path, [1, 2, 3, "refused", "n/a", 6]) == [1, 2, 3, 0, 0, 6]
    with pytest.warns(NeuroscdWarning, match=r"kept as text.*None"):
        assert column(tmp_path, [1, 2, 3, "None", 5, 6])[3] == "None"
    coded = [101, 96, "-9999.0", 120, 99, 110]
    with pytest.warns(NeuroscdWarning, match="^-9999 may mean missing in 'value'"):
        assert column(tmp_path, coded)[2] == -9999
    assert column(tmp_path, coded, missing_values=-9999) == [101, 96, 0, 120, 99, 110]


def test_an_unclear_comma_is_not_guessed(tmp_path):
    values = [f"1,{200 + k}" for k in range(6)]
    with pytest.warns(NeuroscdWarning, match="decimal mark"):
        assert column(tmp_path, values) == values
    assert column(tmp_path, values, decimal=",")[0] == 1.2
    assert column(tmp_path, values, decimal=".")[0] == 1200


def test_case_can_be_kept(tmp_path):
    genotypes = ["AA", "Aa", "aa"] * 2
    assert column(tmp_path, genotypes, keep_case=True) == genotypes


def test_a_dataframe_is_cleaned_but_not_changed():
    table = people(6).set_index("participant_id").astype({"group": "category"})
    table["iq"] = pd.array([90, None, 100, 110, -9, 95], dtype="Int64")
    before = table.copy()
    result = load(STACK, table, missing_values=[-9]).participants
    pd.testing.assert_frame_equal(table, before)
    assert result["iq"].isna().tolist() == [False, True, False, False, True, False]
    assert result["participant_id"][5] == "sub-06"


@pytest.mark.parametrize(
    ("select", "rows"),
    [
        ("group=Patient", [1, 3, 5]),
        (["group!=patient", "age>=22"], [2, 4]),
        ({"participant_id": [2, "sub-05"]}, [1, 4]),
        ("age=20.5,21.5", [0, 1]),
    ],
)
def test_selection(select, rows):
    cohort = load(STACK, people(6), select=select)
    np.testing.assert_allclose(cohort.connectomes, fisher(STACK[rows]))
    assert cohort.participants["age"].tolist() == [20.5 + row for row in rows]
    assert len(excluded(cohort, "subject")) == 6 - len(rows)


@pytest.mark.parametrize(
    ("select", "cause"),
    [
        ("group!=patinet", "control, patient"),
        ("sex=F", "lacks"),
        ("group>3", "numeric"),
        ("age>99", "No row"),
        ("age", "Write it as"),
    ],
)
def test_bad_selections(select, cause):
    with pytest.raises(InputError, match=cause):
        load(STACK, people(6), select=select)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,note\n1,a\n2,b,c\n3,d\n", "line 3: 3 cells"),
        ('id,note\n1,"a\n2,b\n', "quotation mark"),
        ("id,age,age\n1,2,3\n", "two different columns"),
        ("id,age\n", "no rows"),
        ("1,20\n2,30\n", "no header"),
        ("id,age\n1,20\n", "6 subjects, but people.csv has 1 row"),
    ],
)
def test_bad_tables(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        from_text(tmp_path, text)


def test_duplicates_must_agree(folder):
    table = pd.DataFrame({"id": [*range(40010, 40016), "0040011"], "age": [*range(6), 1]})
    assert len(load(folder, table)) == 6
    table.loc[6, "age"] = 50
    with pytest.raises(InputError, match="40011 = 0040011, which conflict in age"):
        load(folder, table)
    assert load(folder, table, select="age<50").participants["age"].tolist() == [*range(6)]


def test_files_are_never_paired_with_rows_by_order(folder):
    with pytest.raises(InputError, match="id_column"):
        load(folder, people(6).drop(columns="participant_id"))
    with pytest.raises(InputError, match="holds an ID"):
        load(folder, people(6))


def test_unmatched_files_and_rows_are_listed(folder):
    table = pd.DataFrame({"id": [1, *range(40011, 40016)]})
    with pytest.warns(NeuroscdWarning, match="0040010_v1.npy"):
        cohort = load(folder, table)
    np.testing.assert_allclose(cohort.connectomes, fisher(STACK[1:]))
    assert [*excluded(cohort, "file"), *excluded(cohort, "row")] == ["0040010_v1.npy", "1"]


def test_repeated_ids_in_a_stack_share_a_group():
    table = pd.DataFrame({"subject": ["01", "2", "sub-01", "3", "2", "4"], "state": [*"aabbba"]})
    assert load(STACK, table).groups.tolist() == ["01", "2", "01", "3", "2", "4"]


@pytest.mark.parametrize(
    ("names", "ids"),
    [
        (
            ["Leuven_1_0050682_cc200", "Pitt_0050003_cc200", "UM_2_0050001_cc200"],
            [50682, 50003, 50001],
        ),
        (["s10_v1", "s1_v1", "s2_v1"], [10, 1, 2]),
        (["con_01_fc", "pat_01_fc", "pat_02_fc"], ["CON01", "PAT01", "PAT02"]),
        (["a7/rest", "b7/rest", "c9/rest"], ["a7", "b7", "c9"]),
        (
            ["sub-NDARAB12_fc", "sub-NDARAB13_fc", "sub-NDARC1_fc"],
            ["NDAR_AB12", "NDAR_AB13", "NDAR_C1"],
        ),
        (["ann", "anna", "bob"], ["Ann", "Anna", "Bob"]),
        (["subj3_run2", "subj2_run1", "subj1_run3"], [3, 2, 1]),
    ],
)
def test_ids_are_found_in_names(tmp_path, names, ids):
    for name, matrix in zip(names, STACK, strict=False):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        np.save(tmp_path / f"{name}.npy", matrix)
    cohort = load(tmp_path, pd.DataFrame({"id": [*ids, 200]}))
    np.testing.assert_allclose(cohort.connectomes, fisher(STACK[:3]))
    assert len(set(load(tmp_path).groups)) == 3


def test_two_possible_ids_need_a_pattern(tmp_path):
    for name, matrix in zip(["1_2", "2_3", "3_1"], STACK, strict=False):
        np.save(tmp_path / f"{name}.npy", matrix)
    with pytest.raises(InputError, match="id_pattern"):
        load(tmp_path, people(3))
    cohort = load(tmp_path, people(3), id_pattern=r"_(\d)")
    np.testing.assert_allclose(cohort.connectomes, fisher(STACK[[2, 0, 1]]))


def test_two_versions_of_a_scan_are_not_averaged(folder):
    np.save(folder / "0040012_v2.npy", STACK[0])
    table = pd.DataFrame({"id": range(40010, 40016)})
    with pytest.raises(InputError, match=r"both belong to 40012.*pattern"):
        load(folder, table)
    assert len(load(folder, table, pattern="*_v1.npy")) == 6
