"""Whether a cohort's matrices are all one kind of measurement, and which of them are not."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from neuroscd.cohort.arrays.matrices import (
    MOST_Z,
    MatrixProperties,
    is_semidefinite,
    rounding_error,
    tidy_matrix,
)
from neuroscd.cohort.journal import are_few
from neuroscd.errors import InputError
from neuroscd.files.messages import listing, option

_SAMPLE = 12
# The mean Fisher z of short runs gives an r with eigenvalues up to about this far below zero.
_AVERAGING = 0.35


@dataclass(frozen=True)
class InspectedMatrix:
    """A matrix, by its name, with what inspection found and a way to its values."""

    name: str
    facts: MatrixProperties
    values: Callable[[], np.ndarray]


@dataclass(frozen=True)
class EvidenceOfZ:
    """Why matrices are Fisher z, and those among them that could as well be correlations."""

    reason: str
    doubtful: Sequence[str] = ()


def _sample(matrices: Sequence[InspectedMatrix]) -> list[np.ndarray]:
    # Small networks cost little, and their evidence is the weakest.
    size = _SAMPLE if not matrices or len(matrices[0].facts.dead) > 100 else 5 * _SAMPLE
    spread = matrices[:: max(1, len(matrices) // size)]
    return [tidy_matrix(one.values(), one.facts) for one in spread]


def _least_eigenvalues(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Return each matrix's least eigenvalue, with ones on its diagonal."""
    return np.array([np.linalg.eigvalsh(matrix)[0] + 1 for matrix in matrices])


def _crowd_one(matrices: Sequence[InspectedMatrix]) -> bool:
    """Values that no limit binds, and that come this near to one, would cross it in someone."""
    peaks = np.array([one.facts.peak for one in matrices])
    return len(peaks) > 4 and peaks.max() < 1.001 and np.median(peaks) + peaks.std() > 0.95


def is_centred(subjects: np.ndarray) -> bool:
    """Tell whether the subjects scatter about zero in every edge, as in a tangent space."""
    values = np.nan_to_num(subjects, posinf=0, neginf=0)
    by_chance = values.var(axis=0).sum() / len(values)
    return len(values) > 2 and bool((values.mean(axis=0) ** 2).sum() < 1.5 * by_chance)


def are_weights(everyone: Sequence[InspectedMatrix]) -> bool:
    """Tell whether edges come down to zero and never cross it, as no correlations do."""
    shares = [one.facts.near_zero for one in everyone if one.facts.peak > 0]
    known = [share for share in shares if share is not None]
    return len(known) == len(shares) > 0 and float(np.mean(known)) > 0.05


def evidence_of_z(everyone: Sequence[InspectedMatrix]) -> EvidenceOfZ | None:
    """Return why matrices that nothing marks as Fisher z must be that, or None.

    Read as r, some are no correlation matrices, whereas the tanh of each is one. The tanh of
    other signed values of this size is not, and weights that are never negative prove nothing.
    """
    live = [one for one in everyone if one.facts.peak > 0]
    invalid = [one for one in live if one.facts.scale != "r"]
    diagonals = Counter(one.facts.diagonal for one in live)
    if not invalid or any(one.facts.peak > MOST_Z for one in live):
        return None
    diagonal, n_alike = diagonals.most_common(1)[0]
    signed = any(one.facts.near_zero is None for one in live)
    if diagonal == "other" or not are_few(len(live) - n_alike, len(live)):
        return None
    if not signed and diagonal != "high":
        return None
    sample = _sample(invalid)
    edges = [matrix[np.ix_(*[matrix.any(axis=0)] * 2)] for matrix in sample]
    if np.mean([(own == 0).mean() - 1 / len(own) for own in edges]) > 0.1:
        return None  # thresholded
    as_r = _least_eigenvalues(sample)
    as_z = _least_eigenvalues([np.tanh(matrix) for matrix in sample])
    rounding = np.array([rounding_error(matrix) for matrix in sample])
    bounded = max(one.facts.peak for one in live) < 1.001
    # Short of mending all, tanh must mend much of what is wrong. It changes small values little.
    slack = np.minimum(_AVERAGING, -as_r * (0.35 if bounded else 0.6))
    if 2 * (as_z >= -np.maximum(rounding, slack)).sum() <= len(sample):
        return None
    nearly = "" if (as_z >= -rounding).all() else "nearly "
    valid_as_z = f"their tanh with a unit diagonal is {nearly}positive semi-definite"
    if diagonal == "high":
        return EvidenceOfZ(f"their diagonal is the arctanh of nearly 1, and {valid_as_z}")
    if bounded:
        # Only z lands on the very edge of validity, as the r of a short scan does.
        singular = np.median(np.abs(as_z) / rounding) < 1 and np.median(as_r / rounding) < -5
        # Partial correlations, unlike Pearson's, have no eigenvalue above 2.
        partial = all(is_semidefinite(-matrix) for matrix in sample)
        if not singular and (partial or _crowd_one(live)):
            return None
    valid = [one for one in live if one.facts.scale == "r"]
    # A gap between the valid and the invalid may be that between two groups, or between r and z.
    apart = bool(valid) and not _are_one_kind(_sample(valid), as_r)
    if (valid and len(diagonals) > 1) or (
        apart and (are_few(len(invalid), len(live)) or _bind_as_r(valid))
    ):
        return None
    if (
        len(valid) > len(invalid)
        and bounded
        and (diagonal == "ones" or _is_tangent(_sample(valid)))
    ):
        return None
    which = f"{len(invalid)} of {len(live)} are" if valid else "they are"
    doubtful = [one.name for one in valid] if apart else []
    return EvidenceOfZ(f"{valid_as_z}, and as they stand {which} not", doubtful)


def _is_tangent(sample: list[np.ndarray]) -> bool:
    return is_centred(np.array([matrix for matrix in sample if matrix.shape == sample[0].shape]))


def _are_one_kind(valid: list[np.ndarray], invalid: np.ndarray) -> bool:
    """Tell whether the invalid matrices, by their least eigenvalues, are the tail of the valid."""
    least = _least_eigenvalues(valid)
    spreads = [own.std() for own in (least, invalid) if len(own) > 3]
    return bool(spreads) and least.min() - invalid.max() < 3 * min(spreads)


def surely_correlations(valid: Sequence[InspectedMatrix]) -> bool:
    """Tell whether valid correlation matrices cannot as well be moderate Fisher z.

    Without a unit diagonal, only their nearness to the limits shows it: values that the limits
    do not bind would cross them in someone.
    """
    if 2 * sum(one.facts.unit_diagonal for one in valid) > len(valid):
        return True
    return _bind_as_r(valid)


def _bind_as_r(valid: Sequence[InspectedMatrix]) -> bool:
    """Tell whether the matrices press against the limits of correlations."""
    if _crowd_one(valid):
        return True
    sample = _sample(valid)
    # Scaled so, a matrix stays valid only if its least eigenvalue was above 0.05.
    return 2 * sum(not is_semidefinite(matrix / 0.95) for matrix in sample) > len(sample)


def _is_marked(facts: MatrixProperties) -> bool:
    return facts.scale == "r" and facts.unit_diagonal


def strangers(everyone: Sequence[InspectedMatrix], fisher_z: bool | str) -> dict[int, str]:
    """Return the few matrices of another kind than the rest, by position, each with the reason.

    Two kinds of which neither is the exception are refused.
    """

    def those(test: Callable[[MatrixProperties], bool]) -> list[int]:
        return [at for at, one in enumerate(everyone) if test(one.facts) and at not in odd]

    def settle(sides: dict[str, list[int]], insist: bool = True) -> None:
        (rare, fewer), (usual, more) = sorted(sides.items(), key=lambda side: len(side[1]))
        if fewer and are_few(len(fewer), len(fewer) + len(more)):
            odd.update(dict.fromkeys(fewer, f"it holds {rare}, and the others hold {usual}"))
        elif fewer and insist:
            one, other = (listing((everyone[at].name for at in side), 3) for side in (more, fewer))
            raise InputError(
                f"Some matrices are {usual} ({one}) and some are {rare} ({other}). Choose one kind "
                f"with {option('pattern')}, or bring them to one scale."
            )

    odd: dict[int, str] = {}
    # Weights of any size may be one measurement, if there is no gap between them.
    gap = not those(lambda facts: facts.scale == "other" and facts.peak <= MOST_Z)
    large = those(lambda facts: facts.peak > MOST_Z)
    small = those(lambda facts: 0 < facts.peak <= MOST_Z)
    if gap or any(
        everyone[at].facts.scale == "z" or _is_marked(everyone[at].facts) for at in small
    ):
        settle({"counts or other large weights": large, "correlations or small weights": small})
    valid = those(lambda facts: facts.scale == "r" and facts.peak > 0)
    settle({"Fisher z": those(lambda facts: facts.scale == "z"), "correlations": valid})
    valid = [at for at in valid if at not in odd]
    if fisher_z != "auto" or not valid or evidence_of_z([everyone[at] for at in those(bool)]):
        return odd
    marked = those(_is_marked)
    rest = those(
        lambda facts: (
            facts.scale == "other"
            or (facts.scale == "bounded" and bool(marked) and not facts.unit_diagonal)
        )
    )
    # Without a unit diagonal, matrices just beyond one may be the tail of a cohort of Fisher z.
    tail = max(1.2, 1 + 4 * float(np.std([everyone[at].facts.peak for at in valid])))
    apart = bool(marked) or all(everyone[at].facts.peak > tail for at in rest)
    if len(valid) > len(rest) > 0 and apart and surely_correlations([everyone[at] for at in valid]):
        settle({"values that are no correlations": rest, "correlations": valid}, insist=False)
    elif not any(everyone[at].facts.unit_diagonal for at in rest) and len(marked) < len(rest):
        settle({"values that are no correlations": rest, "correlations": marked}, insist=False)
    return odd
