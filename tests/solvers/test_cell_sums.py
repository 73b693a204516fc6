import numpy as np
import pytest

from neuroscd.solvers.cell_sums import cell_sums_of_many
from neuroscd.solvers.networks import Networks
from tests.factories import noise


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("n_subjects", [1, 33, 150])
def test_each_partitions_sums_are_those_of_its_blocks(n_subjects, dtype):
    rng = np.random.default_rng(n_subjects)
    matrices, rows = noise(rng, 160, 9).astype(dtype), rng.permutation(160)[:n_subjects]
    partitions = np.array([rng.permutation(9) % size for size in (4, 4, 2)])
    members = np.eye(4)[partitions]
    blocks = np.einsum("pia,sij,pjb->pabs", members, matrices[rows], members)
    first, second = np.triu_indices(4)
    expected = blocks[:, first, second] * np.where(first == second, 1, 2)[:, None]
    found = cell_sums_of_many(Networks.of_matrices(matrices).subset(rows), partitions)
    np.testing.assert_allclose(found, expected, atol=2e-5)


def test_doubles_that_differ_only_beyond_single_precision_keep_their_differences():
    rng = np.random.default_rng(0)
    matrices, labels = noise(rng, 70, 9), np.arange(9) % 3
    found = cell_sums_of_many(Networks.of_matrices(1e8 + matrices), labels[None])[0]
    expected = Networks.of_matrices(matrices).cell_sums(labels)
    np.testing.assert_allclose(found - found[:, :1], expected - expected[:, :1], atol=1e-4)


def test_a_subjects_sums_do_not_depend_on_the_others_or_on_the_other_partitions():
    rng = np.random.default_rng(0)
    networks = Networks.of_matrices(noise(rng, 70, 30).astype(np.float32))
    partitions = np.array([rng.permutation(30) % 4 for _ in range(3)])
    some = cell_sums_of_many(networks.subset(np.array([69, 5])), partitions[1:2])
    np.testing.assert_array_equal(some, cell_sums_of_many(networks, partitions)[1:2, :, [69, 5]])
