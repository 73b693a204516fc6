"""How long the triangle of a square matrix is."""

from math import isqrt


def largest_side(length: int) -> int:
    """Return the largest n with n (n + 1) / 2 at most `length`."""
    return (isqrt(8 * length + 1) - 1) // 2


def triangle_side(length: int) -> int | None:
    """Return the n with n (n + 1) / 2 equal to `length`, if there is one.

    So many values are n nodes with their diagonal, or n + 1 nodes without it.
    """
    side = largest_side(length)
    return side if side * (side + 1) // 2 == length else None
