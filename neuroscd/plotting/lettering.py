"""Measure, wrap and space out text."""

import textwrap

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from scipy.optimize import isotonic_regression

from neuroscd.plotting.style import FONT_SIZE

POINTS_PER_INCH = 72
LINE_HEIGHT = 1.25
# A space at which `wrap` does not break a line.
UNBROKEN = "\N{NO-BREAK SPACE}"


def text_width(text: str, size: float) -> float:
    """Return the width of the longest line, in inches."""
    font = FontProperties(size=size)
    widths = [
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        for line in text.splitlines()
        if line
    ]
    return max(widths, default=0.0) / POINTS_PER_INCH


def text_height(text: str, size: float) -> float:
    """Return the height of all lines, in inches."""
    return (text.count("\n") + 1) * size * LINE_HEIGHT / POINTS_PER_INCH


def wrap(text: object, width: float, size: float = FONT_SIZE) -> str:
    """Break text into lines of `width` inches at most. Nothing is cut off."""
    lines = []
    for line in str(text).splitlines():
        filled, length = line, len(line)
        while (excess := text_width(filled, size) / width) > 1 and length > 4:
            length = max(int(max(map(len, filled.splitlines())) / excess), 4)
            filled = textwrap.fill(line, length, break_on_hyphens=False)
        lines.append(filled)
    return "\n".join(lines).replace(UNBROKEN, " ")


def shorten(text: object, width: float, size: float) -> str:
    """Return one line of `width` inches at most, with an ellipsis for a middle that was cut."""
    whole = short = " ".join(str(text).split())
    kept = len(whole)
    while (excess := text_width(short, size) / width) > 1 and kept > 2:
        kept = max(int(kept / excess), 2)
        short = f"{whole[: kept - kept // 2]}…{whole[-(kept // 2) :]}"
    return short


def spread(centres: np.ndarray, extents: np.ndarray, length: float) -> np.ndarray:
    """Move labels as little as possible, so that they stay from 0 to `length` and do not touch."""
    packed = np.cumsum(extents) - extents / 2
    slack = isotonic_regression(centres - packed).x
    return packed + np.clip(slack, 0, max(length - extents.sum(), 0))
