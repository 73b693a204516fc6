"""Edge lists and GraphML, written by networkx and pandas."""

import gzip
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from neuroscd.errors import InputError
from neuroscd.files.arrays import read_array
from neuroscd.files.graphs import all_nodes
from neuroscd.files.memory import memory_contents
from tests.cohort.synthetic import series


def counts(seed, n=12):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.poisson(30, (n, n)) * (rng.random((n, n)) < 0.6), 1)
    upper[range(n - 1), range(1, n)] = 7
    return (upper + upper.T).astype(float)


@pytest.mark.parametrize("seed", range(100))
def test_any_edge_list_gives_its_matrix(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    matrix = counts(seed) * pick(1, 0.013)
    names = np.array([*map(pick(str, "ROI_{}".format), range(13))])
    names = names[pick(slice(0, 12), slice(1, 13))]
    rows, columns = np.nonzero(pick(np.triu, np.tril, np.array)(matrix))
    header = pick(None, ["source", "target", "weight"], ["ROI1", "ROI2", "n"], ["a", "b", "r"])
    table = pd.DataFrame({0: names[rows], 1: names[columns], 2: matrix[rows, columns]})
    table = table.sample(frac=1, random_state=seed) if pick(True, False) else table
    separator, decimal = pick((",", "."), (" ", "."), ("\t", "."), (";", ","))
    path = tmp_path / pick("graph.csv", "graph.txt", "graph.edgelist", "graph.edgelist.gz")
    index = bool(header) and separator != " " and pick(True, False)
    table.to_csv(path, sep=separator, decimal=decimal, header=header or pick(0, 1), index=index)
    for contents in (read_array(path, decimal=decimal), memory_contents(table)):
        np.testing.assert_allclose(contents.values, matrix)
        assert (contents.node_labels, contents.omits_isolated) == (names.tolist(), True)


@pytest.mark.parametrize("ending", ["txt", "edgelist"])
def test_the_ways_in_which_networkx_writes(tmp_path, ending):
    graph, path = nx.from_numpy_array(counts(0)), tmp_path / f"graph.{ending}"
    for write in (nx.write_weighted_edgelist, nx.write_edgelist):
        write(graph, path)
        np.testing.assert_array_equal(read_array(path).values, counts(0))
    nx.set_edge_attributes(graph, np.float64(0.5), "fa")
    nx.write_edgelist(graph, path)
    np.testing.assert_array_equal(read_array(path).values, counts(0))
    np.testing.assert_array_equal(read_array(path, "fa").values, 0.5 * (counts(0) > 0))
    nx.write_edgelist(graph, path, data=False)
    np.testing.assert_array_equal(read_array(path).values, counts(0) > 0)


@pytest.mark.parametrize("columns", list(permutations(["source", "weight", "target"])))
def test_named_columns_may_come_in_any_order(tmp_path, columns):
    table = nx.to_pandas_edgelist(nx.from_numpy_array(counts(0)))[list(columns)]
    table.assign(Id=range(len(table)), Type="Undirected").to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_array_equal(read_array(tmp_path / "a.csv").values, counts(0))


def test_isolated_nodes_are_restored_from_the_other_graphs(tmp_path):
    matrix = counts(0)
    matrix[[0, 5]] = matrix[:, [0, 5]] = 0
    nx.write_weighted_edgelist(nx.from_numpy_array(matrix), tmp_path / "a.edgelist")
    contents = read_array(tmp_path / "a.edgelist")
    nodes = all_nodes([contents.node_labels, ["5", "0", "11"]])
    kept = [nodes.index(label) for label in contents.node_labels]
    np.testing.assert_array_equal(contents.values, matrix[np.ix_(kept, kept)])
    assert contents.values.sum() == pytest.approx(matrix.sum())


def test_one_list_of_everybodys_edges(tmp_path):
    tables = [
        nx.to_pandas_edgelist(nx.from_numpy_array(counts(k))).assign(subject=f"00{3 - k}")
        for k in range(3)
    ]
    pd.concat(tables).to_csv(tmp_path / "all.csv", index=False)
    contents = read_array(tmp_path / "all.csv")
    np.testing.assert_array_equal(contents.values, [counts(k) for k in range(3)])
    assert contents.vectors["subject"].tolist() == ["003", "002", "001"]


@pytest.mark.parametrize("seed", range(20))
def test_small_matrices_and_whole_signals_are_not_edge_lists(tmp_path, seed):
    n = 3 + seed % 4
    signals = np.rint(series(seed)[:, :n] * (5, 50)[seed % 2] + 1000)
    dead = series(seed)[:, :n] * (np.arange(n) > 1)
    for values in (signals, dead, counts(seed, n)):
        for header in (False, [f"ROI{k + 1}" for k in range(n)]):
            pd.DataFrame(values).to_csv(tmp_path / "a.csv", header=header, index=False)
            np.testing.assert_allclose(read_array(tmp_path / "a.csv").values, values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 5\n2 3 6\n1 2 7", "1 with 2 more than once"),
        ("1 2 5\n2 1 5\n2 3 6", "directed.*from 2 to 3"),
        ("1 2 5\n2 3 six\n1 3 4", "'six' is not a number"),
        ("from to fa length\n1 2 0.5 9\n2 3 0.4 8", "several numbers.*fa, length"),
        ("0,1,2\n0,2,5\n1,2,6", "a header or an edge"),
        ("0.1 0.2 0.3\n0.4 0.5 0.6", "not an edge list"),
        ("".join(f"{k} {k + 1} 1\n" for k in range(5001)), "5,002 nodes"),
    ],
    ids=range(7),
)
def test_an_edge_list_that_is_no_single_graph_is_refused(tmp_path, text, cause):
    (tmp_path / "a.edgelist").write_text(text)
    with pytest.raises(InputError, match=f"a.edgelist.*{cause}"):
        read_array(tmp_path / "a.edgelist")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gbk", "shift_jis"])
def test_graphml_in_its_declared_encoding(tmp_path, encoding):
    graph = nx.path_graph(["海馬", "視床", "島"])
    nx.write_graphml(graph, tmp_path / "a.graphml", encoding=encoding)
    assert read_array(tmp_path / "a.graphml").node_labels == list(graph)


def test_graphml_keeps_isolated_nodes_names_and_defaults(tmp_path):
    graph, path = nx.Graph(edge_default={"weight": 9.0}), tmp_path / "a.graphml"
    graph.add_nodes_from([10, 2, 1, 3])
    graph.add_edges_from([(10, 1, {"weight": 4.0, "fa": 0.5}), (2, 1, {"fa": 0.25})])
    nx.write_graphml(graph, path)
    contents = read_array(path)
    assert contents.node_labels == ["1", "2", "3", "10"]
    assert contents.values[0].tolist() == contents.values[:, 0].tolist() == [0, 9, 0, 4]
    nx.set_node_attributes(graph, {1: "A", 2: "D", 3: "C", 10: "B"}, "name")
    nx.write_graphml(graph.to_directed(), path)
    (packed := tmp_path / "a.graphml.gz").write_bytes(gzip.compress(path.read_bytes()))
    contents = read_array(packed, "fa")
    assert (contents.node_labels, contents.values[0].tolist()) == ([*"ADCB"], [0, 0.25, 0, 0.5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml><graph>&a;</graph></graphml>', "entities"),
        ("<graphml><graph/><graph/></graphml>", "2 graphs"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "not a graph that can be read"),
        ("<graphml><graph>" + "<node/>" * 5001 + "</graph></graphml>", "5,001 nodes"),
        ("<graphml><graph><node id=", "truncated"),
    ],
    ids=range(5),
)
def test_graphml_that_cannot_be_used_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "a.graphml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_array(tmp_path / "a.graphml")
