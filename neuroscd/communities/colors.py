"""The colours of communities, which figures, the report and label images share."""

from functools import cache
from numbers import Integral

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from neuroscd.errors import InputError

# The first six are Okabe and Ito's, which readers with colour blindness can tell apart.
_FIRST_COLORS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"),
    *("#4b2991", "#8fd744", "#8c1c2e", "#b9b9c4", "#1d4d3b", "#c724b1", "#8a6d3b"),
)


def community_colors(n_communities: int) -> list[str]:
    """Return the colours of the communities, from A onward.

    A longer list begins with the shorter one, so a community's colour is the same for every K.

    Parameters
    ----------
    n_communities : int
        How many colours to return.

    Returns
    -------
    list of str
        Each community's colour, as a hexadecimal code.
    """
    if not isinstance(n_communities, Integral) or n_communities < 1:
        raise InputError(f"n_communities is {n_communities!r}. Give a whole number of at least 1.")
    colors = list(_FIRST_COLORS)
    if n_communities > len(colors):
        candidates, positions = _candidates()
        taken = perceived(np.array([to_rgb(color) for color in [*colors, "white", "black"]]))
        distance = np.linalg.norm(positions[:, None] - taken, axis=2).min(axis=1)
        while len(colors) < n_communities:
            farthest = distance.argmax()
            colors.append(to_hex(candidates[farthest]))
            distance = np.minimum(distance, np.linalg.norm(positions - positions[farthest], axis=1))
    return colors[:n_communities]


@cache
def _candidates() -> tuple[np.ndarray, np.ndarray]:
    levels = np.linspace(0.1, 0.95, 14)
    colors = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(-1, 3)
    return colors, perceived(colors)


def perceived(rgb: np.ndarray) -> np.ndarray:
    """Return CIELAB coordinates, in which distance is roughly what the eye sees."""
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array(
        [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
    )
    xyz = linear @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])
