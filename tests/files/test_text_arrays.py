import gzip

import numpy as np
import pandas as pd
import pytest

from neuroscd.errors import InputError
from neuroscd.files.confounds import read_confounds
from neuroscd.files.numerals import parse_number
from neuroscd.files.text_arrays import read_text_array
from tests.cohort.synthetic import NAMES, correlation, series

LABELS = {
    "names": NAMES,
    "from zero": list(range(6)),
    "from one": list(range(1, 7)),
    "codes": [10, 11, 17, 101, 102, 4802],
    "shuffled": [3, 1, 6, 2, 5, 4],
}


@pytest.mark.parametrize("seed", range(80))
def test_any_way_of_saving_gives_the_same_numbers(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    square = pick(True, False)
    values = correlation(seed) if square else series(seed) * pick(1, 100) + pick(0, 5000)
    labels = pick(*LABELS.values())
    header, index = pick(True, False), pick(True, False)
    separator, decimal = pick((",", "."), ("\t", "."), ("\t", ","), (";", ","), (" ", "."))
    text = pd.DataFrame(values, labels if square else None, labels).to_csv(
        sep=separator,
        decimal=decimal,
        header=header,
        index=index,
        index_label=pick(None, False, "Node"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(0, 1),
    )
    content = (pick("", "# exported\n", "\n") + text).encode(pick("utf-8", "utf-8-sig", "utf-16"))
    (tmp_path / "data.txt").write_bytes(pick(content, gzip.compress(content)))
    block = read_text_array(tmp_path / "data.txt")
    np.testing.assert_allclose(block.values, values, rtol=1e-12)
    assert block.column_labels == ([str(label) for label in labels] if header else None)


def read(tmp_path, text, **options):
    (tmp_path / "data.csv").write_text(text)
    return read_text_array(tmp_path / "data.csv", **options)


@pytest.mark.parametrize("labels", ["from zero", "from one", "codes", "names"])
@pytest.mark.parametrize(("header", "index"), [(True, True), (True, False), (False, False)])
def test_counts_are_not_confused_with_their_labels(tmp_path, labels, header, index):
    counts = np.random.default_rng(0).integers(0, 900, (6, 6))
    counts = (counts + counts.T) * (1 - np.eye(6, dtype=int))
    text = pd.DataFrame(counts, LABELS[labels], LABELS[labels]).to_csv(header=header, index=index)
    np.testing.assert_array_equal(read(tmp_path, text).values, counts)


@pytest.mark.parametrize("corner", ["", "n/a", "#N/A", "NaN"])
def test_a_missing_first_value_costs_no_row(tmp_path, corner):
    matrix = correlation(0).astype(object)
    matrix[0, 0] = corner
    block = read(tmp_path, "\n".join(",".join(map(str, row)) for row in matrix))
    np.testing.assert_allclose(block.values[1:], correlation(0)[1:])


@pytest.mark.parametrize("dead", [0, 3, 5])
def test_a_dead_region_of_empty_cells_keeps_its_place(tmp_path, dead):
    matrix = correlation(0)
    matrix[dead], matrix[:, dead] = np.nan, np.nan
    block = read(tmp_path, pd.DataFrame(matrix).to_csv(header=False, index=False))
    np.testing.assert_allclose(block.values, matrix)


def test_afni_headers_titles_and_time_columns(tmp_path):
    body = pd.DataFrame(series(0)).to_csv(sep="\t", header=False, index=False)
    block = read(tmp_path, "#10\t#11\t#12\t#13\t#17\t#18\n" + body)
    assert (block.values.shape, block.column_labels[-1]) == ((60, 6), "18")
    timed = pd.DataFrame(series(0), np.arange(60) * 0.72, NAMES).to_csv(index_label="seconds")
    np.testing.assert_allclose(read(tmp_path, "My export,,,,,,\n\n" + timed).values, series(0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5,2.5,3.5\n4.5,5.5,6.5\n7.5,8.5,9.5\n1.5,2", "line 4: 2 values"),
        ("1.5,2.5,3.5\n4.5,oops,6.5\n7.5,8.5,9.5", "line 2: 'oops'"),
        ("1,234;2,345;3,456\n4,567;5,678;6,789", "decimals or thousands"),
        ("trans_x,rot_x\n0.1,0.2\n0.2,0.1", "table of confounds"),
        ("version https://git-lfs.github.com/spec/v1\n", "pointer"),
        ("a,b\nc,d\n", "text, not numbers"),
        ("", "empty"),
    ],
)
def test_bad_text_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"data.csv.*{cause}"):
        read(tmp_path, text)


def test_the_size_limit_counts_unpacked_text(tmp_path, monkeypatch):
    monkeypatch.setattr("neuroscd.files.limits.MAX_TEXT_BYTES", 10_000)
    (tmp_path / "data.csv.gz").write_bytes(gzip.compress(b"0,0,0\n" * 10_000))
    with pytest.raises(InputError, match="limit"):
        read_text_array(tmp_path / "data.csv.gz")


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1 234,5", ",", 1234.5),
        ("\u22120.5", ".", -0.5),
        ("(0.5)", ".", -0.5),
        ("1,5", ".", None),
        ("1.5", ",", None),
        ("1_000", ".", None),
    ],
)
def test_spellings_of_numbers(text, decimal, value):
    assert parse_number(text, decimal) == value


@pytest.mark.parametrize("header", ["drift,drift,drift", "drift,x,drift", "x,drift,drift"])
def test_confounds_that_share_a_name_are_all_kept(tmp_path, header):
    values = np.random.default_rng(0).random((5, 3))
    np.savetxt(tmp_path / "confounds.csv", values, delimiter=",", header=header, comments="")
    np.testing.assert_allclose(read_confounds(tmp_path / "confounds.csv"), values)
