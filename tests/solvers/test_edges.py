import numpy as np
import pytest

from neuroscd.solvers import edges as module
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.partitions import align, canonical, coassignment
from tests.factories import edges_of, planted


@pytest.mark.parametrize("limit", [0, module.PACKING_LIMIT], ids=["streamed", "packed"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("order", "CF")
def test_every_operation_equals_plain_numpy_on_a_subset(monkeypatch, limit, dtype, order):
    monkeypatch.setattr(module, "PACKING_LIMIT", limit)
    matrices, _, labels = planted(0, 30)
    matrices = np.asarray(matrices + 3, dtype=dtype, order=order)
    rng = np.random.default_rng(0)
    rows = rng.permutation(30)[:20]
    networks = Networks.of_matrices(matrices)
    edges = module.centred_edges(networks).subset(rows)
    centred = (matrices[rows] - matrices[rows].mean(axis=0)) * (1 - np.eye(12))
    X, members = edges_of(centred), np.eye(3)[labels]
    loadings, coef, weights = rng.random((2, 20)), rng.random((2, 66)), rng.dirichlet(np.ones(20))
    cells = (members.T @ centred @ members * (2 - np.eye(3)))[:, *np.triu_indices(3)]
    total = coef[0, ::2] + loadings[0] @ X[:, ::2]
    soft = np.sign(total) * np.maximum(np.abs(total) - 0.7, 0)

    assert np.shares_memory(networks.flat, matrices)
    for found, expected in [
        (edges.combine(loadings), loadings @ X),
        (edges.project(coef), coef @ X.T),
        (edges.take(np.array([5, 2])), X.T[[5, 2]]),
        (edges.gram, X @ X.T),
        *zip(
            edges.round_trip(np.arange(0, 66, 2), loadings[0], coef[0, ::2], 0.7),
            (soft, X[:, ::2] @ soft),
            strict=True,
        ),
        (edges.cell_sums(labels), cells.T),
        (edges.variances(weights), np.cov(X.T, aweights=weights, ddof=0).diagonal()),
    ]:
        np.testing.assert_allclose(found, expected, atol=2e-4)
    for nodes, values, places in edges.by_node():
        for node, place in zip(nodes, places, strict=True):
            others = np.arange(12) != node
            np.testing.assert_allclose(values[place[others]].T, centred[:, node, others], atol=1e-5)


def test_communities_are_numbered_by_size_then_first_node():
    np.testing.assert_array_equal(canonical(np.array([7, 3, 3, 5, 9, 9, 9])), [2, 1, 1, 3, 0, 0, 0])


def test_alignment_undoes_any_renumbering():
    rng = np.random.default_rng(0)
    labels = np.arange(30) % 5
    np.testing.assert_array_equal(align(rng.permutation(5)[labels], labels), labels)


def test_coassignment_counts_shared_communities():
    partitions = np.random.default_rng(0).integers(3, size=(7, 9))
    expected = np.mean(partitions[:, :, None] == partitions[:, None], axis=0)
    np.testing.assert_allclose(coassignment(partitions), expected)
