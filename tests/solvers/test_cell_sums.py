import numpy as np
import pytest

from neuroscd.solvers.cell_sums import cell_sums_of_many
from neuroscd.solvers.networks import Networks
from tests.factories import noise


@pytest.mark.parametrize("n_subjects", [1, 33, 150])
def test_each_partitions_sums_are_those_of_its_blocks(n_subjects):
    rng = np.random.default_rng(n_subjects)
    matrices, rows = noise(rng, 160, 9), rng.permutation(160)[:n_subjects]
    partitions = np.array([rng.permutation(9) % size for size in (4, 4, 2)])
    members = np.eye(4)[partitions]
    blocks = np.einsum("pia,sij,pjb->pabs", members, matrices[rows], members)
    first, second = np.triu_indices(4)
    expected = blocks[:, first, second] * np.where(first == second, 1, 2)[:, None]
    found = cell_sums_of_many(Networks.of_matrices(matrices).subset(rows), partitions)
    np.testing.assert_allclose(found, expected, atol=1e-12)
