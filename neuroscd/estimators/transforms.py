"""The table of edge transforms. A new one is a function of one subject's edges, and a line here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import parallel_config

from neuroscd.checks.arguments import check_choice
from neuroscd.errors import InputError
from neuroscd.estimators import log_connectome
from neuroscd.estimators.cohorts import is_cohort
from neuroscd.estimators.inputs import UnsuitableEdgesError, read_matrices
from neuroscd.runtime.catching import caught_warnings
from neuroscd.runtime.parallel import run_tasks, single_thread
from neuroscd.solvers.networks import Networks, Transformed
from neuroscd.solvers.partitions import to_matrices

_SUBJECTS_PER_TASK = 20


@dataclass(frozen=True)
class EdgeTransform:
    """A function of each subject's edges alone, which therefore cannot leak between folds.

    `words` completes "the model was fitted on ...", and `unit` names a transformed value.
    `of_subject` takes the edges, the number of nodes, their scale and the subject's name.
    `read_scale` finds that scale from the networks, their source and what may be assumed. Both
    raise `UnsuitableEdgesError`.
    """

    name: str
    words: str
    unit: str
    of_subject: Callable[[np.ndarray, int, str | None, str], np.ndarray]
    read_scale: Callable[[Networks, Any, str | None], str] | None = None

    def obstacle(self, networks: Networks, source: Any) -> str | None:
        """Say why the transform does not suit the first few networks; None if it does."""
        try:
            with caught_warnings():  # applying it will give them
                self.apply(
                    networks.subset(np.arange(min(len(networks), _SUBJECTS_PER_TASK))), source
                )
        except UnsuitableEdgesError as error:
            return error.reason
        return None

    def apply(
        self, networks: Networks, source: Any, scale: str | None = None, n_jobs: int | None = None
    ) -> Networks:
        """Return the transform of the networks that were read from `source`, packed and marked.

        `scale` is what to assume of a source that does not say what its values are. Networks that
        carry this transform's mark are returned as they are.
        """
        if networks.transformed is not None:
            if networks.transformed.name != self.name:
                raise InputError(
                    f"The edges have been through {networks.transformed.name!r}, and the model "
                    f"asks for {self.name!r}. Give all models the same edge_transform."
                )
            return networks
        with single_thread():
            scale = self.read_scale and self.read_scale(networks, source, scale)
        edges = np.empty((len(networks), len(networks.columns)), dtype=networks.flat.dtype)
        names, refusals = _subject_names(networks, source), dict[int, UnsuitableEdgesError]()

        def fill(_: None, start: int) -> None:
            for row in range(start, min(start + _SUBJECTS_PER_TASK, len(networks))):
                # Only later subjects are skipped, so any number of threads names the same one.
                if row > min(refusals.copy(), default=row):
                    return
                values = networks.flat[networks.rows[row]].take(networks.columns).astype(float)
                try:
                    edges[row] = self.of_subject(values, networks.n_nodes, scale, names[row])
                except UnsuitableEdgesError as error:
                    refusals[row] = error

        # Threads write into the one array, of which processes would each need a copy.
        with parallel_config(backend="threading"):
            run_tasks(fill, None, range(0, len(networks), _SUBJECTS_PER_TASK), n_jobs=n_jobs)
        if refusals:
            raise refusals[min(refusals)]
        return replace(networks.with_edges(edges), transformed=Transformed(self.name, scale))


def _subject_names(networks: Networks, source: Any) -> list[str]:
    names = networks.rows
    if is_cohort(source):
        names = np.asarray(source.participants.get("participant_id", source.groups))[names]
    return [str(name) for name in names]


def _square_root(edges: np.ndarray, n_nodes: int, scale: str | None, name: str) -> np.ndarray:
    if (lowest := edges.min()) < 0:
        raise UnsuitableEdgesError(
            f"Subject {name} has a negative edge ({lowest:g}).",
            "The square root is for weights that are never negative, such as streamline counts. "
            "Check these matrices, or fit with edge_transform=None (--edge-transform none).",
        )
    return np.sqrt(edges)


TRANSFORMS = {
    transform.name: transform
    for transform in (
        EdgeTransform(
            "matrix_log",
            "log connectomes",
            "log connectome",
            log_connectome.log_edges,
            log_connectome.read_scale,
        ),
        EdgeTransform(
            "sqrt", "the square roots of the weights", "square root of the weight", _square_root
        ),
    )
}


def transform_edges(
    name: Any, networks: Networks, source: Any, scale: str | None = None, n_jobs: int | None = None
) -> Networks:
    """Apply the transform that a user names; None leaves the networks as they are."""
    check_choice("edge_transform", name, (None, *TRANSFORMS))
    return networks if name is None else TRANSFORMS[name].apply(networks, source, scale, n_jobs)


def transform_like(
    model: Any, networks: Networks, source: Any, n_jobs: int | None = None
) -> Networks:
    """Transform new networks as a fitted model's training networks were."""
    return transform_edges(model.edge_transform_, networks, source, model.edge_scale_, n_jobs)


def log_connectomes(connectomes: Any, scale: str = "auto") -> np.ndarray:
    """Return the edges that a model with `edge_transform="matrix_log"` sees.

    For each subject alone, with R the correlation matrix, this is logm(0.7 R + 0.3 I) with the
    diagonal set to zero: Archakov and Hansen's generalised Fisher transformation, with shrinkage.

    Parameters
    ----------
    connectomes : Cohort or array of shape (subjects, nodes, nodes)
        Pearson correlations or their Fisher z.
    scale : {"auto", "z", "r"}
        Which of the two. A Cohort knows. Otherwise "auto" takes a diagonal of ones to mean r,
        and else asks the values; where both fit, it warns and reads them as Fisher z.

    Returns
    -------
    ndarray of shape (subjects, nodes, nodes)
        Symmetric, with a zero diagonal. A model's `coef_` applies to these.

    Examples
    --------
    >>> from neuroscd import datasets, log_connectomes
    >>> log_connectomes(datasets.make_cohort(4, random_state=0).cohort).shape
    (4, 264, 264)
    """
    check_choice("scale", scale, ("auto", "z", "r"))
    networks = read_matrices(connectomes.connectomes if is_cohort(connectomes) else connectomes)
    logged = transform_edges(
        "matrix_log", networks, connectomes, None if scale == "auto" else scale
    )
    return to_matrices(logged.flat, logged.n_nodes)
