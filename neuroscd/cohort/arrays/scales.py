"""Whether a cohort's matrices are all one kind of measurement, and which of them are not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from neuroscd.cohort.arrays.matrices import Facts, is_semidefinite, tidy_matrix
from neuroscd.cohort.journal import are_few
from neuroscd.errors import InputError
from neuroscd.files.messages import listing, option

# No Fisher z is greater, not even that of a correlation of one rounded down.
_MOST_Z = 20
_SAMPLE = 12


@dataclass(frozen=True)
class Seen:
    """A matrix, by its name, with what inspection found and a way to its values."""

    name: str
    facts: Facts
    values: Callable[[], np.ndarray]


def surely_correlations(valid: Sequence[Seen]) -> bool:
    """Tell whether valid correlation matrices cannot as well be moderate Fisher z.

    Without a unit diagonal, only their nearness to the limits shows it: values that the limits
    do not bind would cross them in someone.
    """
    if 2 * sum(one.facts.unit_diagonal for one in valid) > len(valid):
        return True
    peaks = np.array([one.facts.peak for one in valid])
    if len(peaks) > 4 and np.median(peaks) + peaks.std() > 0.95:
        return True
    sample = valid[:: max(1, len(valid) // _SAMPLE)]
    matrices = (tidy_matrix(one.values(), one.facts.mirrored) for one in sample)
    # Scaled so, a matrix stays valid only if its least eigenvalue was above 0.05.
    return 2 * sum(not is_semidefinite(matrix / 0.95) for matrix in matrices) > len(sample)


def _is_marked(facts: Facts) -> bool:
    return facts.scale == "r" and facts.unit_diagonal


def strangers(everyone: Sequence[Seen], fisher_z: bool | str) -> dict[int, str]:
    """Return the few matrices of another kind than the rest, by position, each with the reason.

    Two kinds of which neither is the exception are refused.
    """

    def those(test: Callable[[Facts], bool]) -> list[int]:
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
    gap = not those(lambda facts: facts.scale == "other" and facts.peak <= _MOST_Z)
    large = those(lambda facts: facts.peak > _MOST_Z)
    small = those(lambda facts: 0 < facts.peak <= _MOST_Z)
    if gap or any(
        everyone[at].facts.scale == "z" or _is_marked(everyone[at].facts) for at in small
    ):
        settle({"counts or other large weights": large, "correlations or small weights": small})
    valid = those(lambda facts: facts.scale == "r" and facts.peak > 0)
    settle({"Fisher z": those(lambda facts: facts.scale == "z"), "correlations": valid})
    valid = [at for at in valid if at not in odd]
    if fisher_z != "auto" or not valid:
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
