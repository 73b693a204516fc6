"""Small synthetic inputs."""

import resource
from contextlib import contextmanager

import numpy as np
import pandas as pd

from neuroscd import Atlas, Cohort
from neuroscd.solvers.losses import Response

LOSSES = ("squared", "logistic", "multinomial")


def noise(rng, n_subjects, n_nodes):
    upper = np.triu(rng.standard_normal((n_subjects, n_nodes, n_nodes)), 1)
    return upper + upper.transpose(0, 2, 1)


def planted(seed=0, n_subjects=80, n_nodes=12, n_communities=3, effect=0.5):
    """Return matrices whose edges within communities follow a score, the score and the labels."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(n_nodes) % n_communities
    score = rng.standard_normal(n_subjects)
    pattern = (labels[:, None] == labels) - np.eye(n_nodes)
    return noise(rng, n_subjects, n_nodes) + effect * score[:, None, None] * pattern, score, labels


def target_for(loss, score):
    if loss == "squared":
        return score
    return np.argsort(np.argsort(score)) * (2 if loss == "logistic" else 3) // len(score)


def response_for(loss, score, weights=None):
    make = Response.of_values if loss == "squared" else Response.of_classes
    return make(target_for(loss, score), weights)


def edges_of(matrices):
    first, second = np.triu_indices(matrices.shape[-1], 1)
    return matrices[..., first, second]


def cohort_of(matrices, people=None, systems=None, **columns):
    n_subjects, n_nodes, _ = matrices.shape
    people = np.array([f"p{i}" for i in (range(n_subjects) if people is None else people)])
    atlas = Atlas(
        name="synthetic",
        names=[f"node {i + 1}" for i in range(n_nodes)],
        numbers=np.arange(1, n_nodes + 1),
        systems=None if systems is None else np.array([f"system {s}" for s in systems]),
    )
    return Cohort(matrices, pd.DataFrame({"participant_id": people, **columns}), people, atlas)


def same_partition(first, second):
    return np.array_equal(first[:, None] == first, second[:, None] == second)


@contextmanager
def file_size_limit(n_bytes):
    """Make writing fail beyond this size of a file, as it does on a full disk."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
