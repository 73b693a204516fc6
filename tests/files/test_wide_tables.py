"""A row for each subject, with IDs and other columns beside the edges."""

import numpy as np
import pandas as pd
import pytest
import rdata

from neuroscd.errors import InputError
from neuroscd.files.arrays import read_array
from neuroscd.files.memory import memory_contents
from tests.cohort.synthetic import NAMES, correlations, series

STACK = correlations(5) * (1 - np.eye(6))
NODES = [
    NAMES[::-1],
    ["PreCG.L", "PreCG.R", "SFG.L", "SFG.R", "INS.L", "INS.R"],
    [f"7Networks_{side}_Vis_{k}" for side in ("LH", "RH") for k in (1, 2, 3)],
    ["Left-Amygdala", "Right-Amygdala", "Brain-Stem", "V1", "V2", "Left-V1"],
    [str(k) for k in range(7, 13)],
]
BESIDE = {"code": ["007", "003", "010", "001", "002"], "mean_fd": [0.1, 0.3, 0.2, 0.15, 0.25]}


def through(way, table, folder):
    if way == "memory":
        return memory_contents(table)
    if way == "rds":
        rdata.write_rds(
            folder / "a.rds",
            table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), object)),
        )
    else:
        table.to_csv(folder / "a.csv", index=way == "indexed")
    return read_array(folder / ("a.rds" if way == "rds" else "a.csv"))


def beside(table, rng):
    for name, values in BESIDE.items():
        table.insert((0, table.shape[1])[rng.integers(2)], name, values)
    return table


@pytest.mark.parametrize("seed", range(80))
def test_edges_are_placed_by_their_headings(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    nodes = pick(*NODES)
    form = pick("{}.{}", "{}_{}", "{}-{}", "{} - {}", "{}_to_{}", "edge_{}_{}", "({}, {})")
    rows, columns = pick(np.triu_indices(6, 1), np.tril_indices(6, -1), np.triu_indices(6))
    rows, columns = pick((rows, columns), (columns, rows))
    headings = [form.format(nodes[a], nodes[b]) for a, b in zip(rows, columns, strict=True)]
    table = beside(pd.DataFrame(STACK[:, rows, columns], columns=headings), rng)
    contents = through(pick("csv", "indexed", "memory", "rds"), table, tmp_path)
    assert (contents.node_labels, contents.subject_axis) == (nodes, 0)
    np.testing.assert_allclose(contents.values, STACK)
    assert set(contents.vectors) == set(BESIDE)
    assert contents.vectors["code"].tolist() == BESIDE["code"]


@pytest.mark.parametrize("way", ["csv", "indexed", "memory", "rds"])
@pytest.mark.parametrize("stem", ["", "V", "edge_"])
def test_numbered_edges_are_told_from_the_columns_beside_them(tmp_path, way, stem):
    edges = STACK[:, *np.triu_indices(6, 1)]
    table = pd.DataFrame(edges, columns=[f"{stem}{k + 1}" for k in range(15)]).sort_index(axis=1)
    contents = through(way, beside(table, np.random.default_rng(len(stem))), tmp_path)
    np.testing.assert_allclose(contents.values, edges)
    assert (contents.subject_axis, contents.vectors["code"].tolist()) == (0, BESIDE["code"])


@pytest.mark.parametrize("heading", ["participant_id", "Proband"])
def test_a_first_column_that_counts_is_still_a_column(tmp_path, heading):
    table = pd.DataFrame(STACK[:, *np.triu_indices(6, 1)]).add_prefix("V")
    table.insert(0, heading, range(1, 6))
    contents = through("csv", table, tmp_path)
    assert (contents.values.shape, contents.vectors[heading].tolist()) == ((5, 15), [*"12345"])


def test_a_row_for_each_named_edge(tmp_path):
    rows, columns = np.triu_indices(6, 1)
    edges = [f"{NAMES[a]}~{NAMES[b]}" for a, b in zip(rows, columns, strict=True)]
    table = pd.DataFrame(STACK[:, rows, columns].T, edges, [f"s{k}" for k in range(5)])
    contents = through("indexed", table, tmp_path)
    np.testing.assert_allclose(contents.values, STACK)
    assert contents.item_names == list(table.columns)


@pytest.mark.parametrize(
    "headings",
    [
        [f"{a}_{b}" for a in (1, 2, 3) for b in (1, 2, 3)],
        [f"{side}_{name}" for side in "LR" for name in NAMES[:5]],
        [*(f"V{k}" for k in range(10)), "global_signal"],
        [f"ROI_{k}" for k in range(10)],
    ],
)
def test_time_series_are_not_wide_tables(tmp_path, headings):
    signals = np.hstack([series(0), series(1)])[:, : len(headings)]
    for way in ("csv", "indexed", "memory"):
        contents = through(way, pd.DataFrame(signals, columns=headings), tmp_path)
        np.testing.assert_allclose(contents.values, signals)
        assert contents.subject_axis is None


def test_a_missing_repeated_or_mistyped_edge_is_named(tmp_path):
    headings = [f"{a}.{b}" for k, a in enumerate(NAMES) for b in NAMES[k + 1 :]]
    table = pd.DataFrame(STACK[:, *np.triu_indices(6, 1)], columns=headings)
    with pytest.raises(InputError, match="lacks Amygdala with Insula"):
        through("csv", table.drop(columns=headings[1]), tmp_path)
    with pytest.raises(InputError, match="Amygdala with Caudate twice"):
        through("csv", table[[*headings, headings[0]]], tmp_path)
    spoiled = table.astype(object).assign(id=[*"abcde"])
    spoiled.iloc[2, 3] = "oops"
    for way in ("csv", "memory"):
        with pytest.raises(InputError, match=f"{headings[3]}: 'oops' is not a number"):
            through(way, spoiled, tmp_path)
