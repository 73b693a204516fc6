import numpy as np
import pytest

from neuroscd.datasets import make_simulation
from neuroscd.errors import InputError


def test_response_counts_each_edge_twice():
    data = make_simulation(5, sigma=0, random_state=0)
    blocks = [data.connectomes[:, k : k + 10, k : k + 10] for k in range(0, 40, 10)]
    once = sum(np.triu(block, 1).sum(axis=(1, 2)) for block in blocks)
    np.testing.assert_allclose(data.y, 2 * once)
    np.testing.assert_array_equal(data.connectomes, data.connectomes.transpose(0, 2, 1))
    assert not np.einsum("mii->mi", data.connectomes).any()
    assert not np.diag(data.coef).any()
    np.testing.assert_array_equal(np.bincount(data.labels), [10] * 4)


def test_moments_are_the_papers():
    data = make_simulation(4000, sigma=3, t=0.5, random_state=0)
    edges = data.connectomes
    np.testing.assert_allclose(
        edges[:, [0, 0, 0, 10, 20], [1, 10, 20, 39, 30]].mean(axis=0),
        [0.3, 0.3, 0.1, 0.1, 0.3],
        atol=0.01,
    )
    assert edges[:, 0, 10].std() == pytest.approx(0.1, rel=0.05)
    # One uniform shift a subject is shared by all four communities.
    assert np.cov(edges[:, 0, 1], edges[:, 38, 39])[0, 1] == pytest.approx(0.5**2 / 12, rel=0.1)
    noise = data.y - (edges * data.coef).sum(axis=(1, 2))
    assert noise.std() == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_seed_decides_the_draw(seed):
    first, again, other = (make_simulation(3, random_state=seed(n)).y for n in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    ("name", "value"),
    [("n_subjects", 0), ("n_subjects", 2.5), ("sigma", -1), ("t", np.nan), ("random_state", "a")],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(InputError, match=f"^{name} is"):
        make_simulation(**{name: value})
