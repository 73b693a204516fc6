import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes, subspace_angles
from sklearn.cluster import KMeans

from neuroscd.solvers.edges import centred_edges
from neuroscd.solvers.kmeans import kmeans
from neuroscd.solvers.losses import Response
from neuroscd.solvers.networks import Networks
from neuroscd.solvers.spectral import (
    covariance_with_response,
    leading_vectors,
    refine_vectors,
    squared_adjacency,
)
from tests.factories import noise, planted


def sum_of_squares(points, labels):
    return sum(
        ((points[labels == k] - points[labels == k].mean(axis=0)) ** 2).sum() for k in set(labels)
    )


@pytest.mark.parametrize("seed", range(5))
def test_kmeans_is_as_good_as_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    points = (
        rng.standard_normal((200, 8)) + 1.5 * rng.standard_normal((8, 8))[rng.integers(8, size=200)]
    )
    rival = KMeans(8, n_init=20, random_state=seed).fit(points).inertia_
    assert sum_of_squares(points, kmeans(points, 8, rng, 20)) <= rival * 1.001


@pytest.mark.parametrize("seed", range(20))
def test_kmeans_keeps_its_floor_even_among_identical_points(seed):
    rng = np.random.default_rng(seed)
    n_clusters, floor = rng.integers(1, 7), rng.integers(1, 5)
    points = rng.integers(rng.integers(1, 4), size=(n_clusters * floor + rng.integers(6), 2))
    labels = kmeans(points, n_clusters, rng, 3, floor)
    assert np.bincount(labels, minlength=n_clusters).min() >= floor


@pytest.mark.parametrize("n_matrices", [1, 3])
def test_leading_and_refined_vectors_are_the_singular_vectors(n_matrices):
    rng = np.random.default_rng(0)
    matrices = noise(rng, n_matrices, 60)
    expected = np.linalg.svd(np.hstack(matrices))[0][:, :4]
    start = leading_vectors(matrices + 0.1 * noise(rng, n_matrices, 60), 12)
    assert subspace_angles(leading_vectors(matrices, 4), expected).max() < 1e-8
    assert subspace_angles(refine_vectors(matrices, start, 60)[:, :4], expected).max() < 1e-3


def test_standardised_covariance_is_a_correlation_and_zero_for_a_constant_edge():
    matrices, score, _ = planted()
    matrices[:, 0, 1] = matrices[:, 1, 0] = 0.1
    edges = centred_edges(Networks.of_matrices(matrices))
    found = covariance_with_response(edges, Response.of_values(score), True)[0]
    assert found[0, 1] == 0
    assert found[2, 5] == pytest.approx(
        np.corrcoef(matrices[:, 2, 5], score)[0, 1] * score.std(), abs=1e-6
    )


def test_squared_adjacency():
    matrices, _, _ = planted()
    found = squared_adjacency(Networks.of_matrices(matrices), np.full(80, 1 / 80))
    np.testing.assert_allclose(
        found, (matrices @ matrices).mean(axis=0) * (1 - np.eye(12)), atol=1e-12
    )


class BlockModel:
    """The paper's Assumptions 1 to 3: fixed cell means R, and edges of mean 0 and variance 1."""

    labels = np.repeat([0, 1], 5)
    cell_coef = np.array([[1.0, -0.3], [-0.3, 0.6]])
    off = 1 - np.eye(10)

    def __init__(self, n_subjects, rng):
        means = rng.standard_normal((n_subjects, 3)) + 0.5 * rng.standard_normal((n_subjects, 1))
        means = 0.5 * (means - means.mean(axis=0)) / means.std(axis=0)
        self.means = means[:, [[0, 1], [1, 2]]]
        self.variances = 1 - (self.means**2).mean(axis=0)

    def spread(self, cells):
        return cells[..., self.labels, :][..., self.labels] * self.off

    def expectation(self):
        """Proposition 1."""
        signal = (self.spread(self.means) * self.spread(self.cell_coef)).sum(axis=(1, 2))
        return self.spread(
            2 * self.variances * self.cell_coef + (self.means.T * signal).mean(axis=2)
        )

    def draw(self, rng):
        n_subjects = len(self.means)
        matrices = self.spread(self.means) + noise(rng, n_subjects, 10) * np.sqrt(
            self.spread(self.variances)
        )
        y = (matrices * self.spread(self.cell_coef)).sum(axis=(1, 2)) + rng.standard_normal(
            n_subjects
        )
        edges = centred_edges(Networks.of_matrices(matrices))
        return covariance_with_response(edges, Response.of_values(y), False)[0]


def test_proposition_1_gives_the_expected_covariance():
    rng = np.random.default_rng(0)
    model = BlockModel(400, rng)
    draws = np.array([model.draw(rng) for _ in range(400)])
    first, second = np.triu_indices(10, 1)
    gaps = (draws.mean(axis=0) - model.expectation())[first, second]
    errors = draws.std(axis=0)[first, second] / np.sqrt(len(draws))
    assert np.abs(gaps / errors).max() < 4
    assert errors.max() < 0.02 * np.abs(model.expectation()).max()


def test_eigenvectors_converge_at_the_root_of_the_sample_size():
    rng = np.random.default_rng(0)
    sizes, distances = [200, 800, 3200], []
    for n_subjects in sizes:
        model = BlockModel(n_subjects, rng)
        truth = leading_vectors(model.expectation()[None], 2)
        found = [leading_vectors(model.draw(rng)[None], 2) for _ in range(60)]
        distances.append(
            np.mean([np.linalg.norm(v - truth @ orthogonal_procrustes(truth, v)[0]) for v in found])
        )
    assert np.polyfit(np.log(sizes), np.log(distances), 1)[0] == pytest.approx(-0.5, abs=0.1)
