"""Files that MATLAB, R and m2g wrote, against what other libraries read in them."""

from importlib.util import find_spec

import networkx as nx
import numpy as np
import pytest
import rdata

from neuroscd.errors import InputError
from neuroscd.files.arrays import read_array
from neuroscd.files.matlab import _mat_io


@pytest.fixture
def samples(outside_data):
    if not (outside_data / "more_formats").is_dir():
        pytest.skip("needs the folder more_formats in NEUROSCD_TEST_DATA")
    return outside_data / "more_formats"


def test_an_edge_list_of_m2g(samples):
    path = samples / "edgelist/sub-54855_ses-1_dti.edgelist"
    expected = nx.to_numpy_array(nx.read_weighted_edgelist(path, nodetype=int), range(332))
    np.testing.assert_array_equal(read_array(path).values, expected)


@pytest.mark.filterwarnings("ignore:Unknown encoding")
@pytest.mark.parametrize(("name", "n_nodes"), [("frontal2D", 28), ("voles", 16)])
def test_the_wide_data_frames_of_nbr(samples, name, n_nodes):
    table = rdata.read_rda(samples / f"r/{name}.rda")[name]
    contents = read_array(samples / f"r/{name}.rda")
    # NBR lists the upper triangle column by column.
    edges = contents.values[:, *np.tril_indices(n_nodes, -1)]
    np.testing.assert_array_equal(edges, table.iloc[:, 3:])
    assert list(contents.vectors) == list(table.columns[:3])


@pytest.mark.skipif(not find_spec("matio"), reason="needs mat-io")
def test_matlab_arrays_and_tables(samples):
    for name, variable in (("BOLD_rsfMRI", "tc"), ("DTI_CM", "sc"), ("simulation", "ts_sim")):
        path = samples / f"matlab/{name}.mat"
        expected = _mat_io().load_from_mat(path)[variable]
        np.testing.assert_array_equal(read_array(path, variable).values, expected)
    contents = read_array(samples / "matlab/test_tables_v7.mat", "table_numeric.Var1")
    assert contents.vectors["Var1"].tolist() == ["apple", "banana", "cherry"]
    assert contents.vectors["cat_missing"].tolist() == ["cat", "", "dog", "mouse"]
    assert list(contents.unreadable) == ["table_with_objects/Var2"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("matlab/test_string_v7.mat", r"no array of numbers. Give matrices or time series.$"),
        ("matlab/test_string_v73.mat", r"no array of numbers. Give matrices or time series.$"),
        ("matlab/test_tables_v7.mat", "no matrix or time series"),
        ("r/aal90.rda", "no matrix or time series"),
    ],
)
def test_sound_files_without_data_are_refused_as_such(samples, name, cause):
    with pytest.raises(InputError, match=cause):
        read_array(samples / name)
