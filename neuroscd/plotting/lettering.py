"""Measure, wrap and space out text, and write numbers."""

import math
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

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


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


def number(value: float, digits: int = 3) -> str:
    """Write a number to `digits` significant digits, never rounding a small one to 0."""
    if value != 0 and math.isfinite(value) and not 1e-3 <= abs(value) < 1e6:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        text = f"{float(mantissa):g}{times_ten(int(exponent))}"
        text = text.removeprefix("1\N{MULTIPLICATION SIGN}")
    elif abs(value) >= 10 ** (digits - 1):
        text = f"{value:,.0f}"
    else:
        text = f"{value + 0.0:.{digits}g}"
    return text.replace("-", "\N{MINUS SIGN}")


def alike(*values: float) -> list[str]:
    """Write an estimate and its limits with the same decimals: two or three digits in all."""
    largest = max(map(abs, values))
    if not 1e-3 <= largest < 100:
        return [number(value, 2) for value in values]
    decimals = 1 - math.floor(math.log10(max(abs(values[0]), largest / 10)))
    return [
        f"{value:.{decimals}f}".replace("-", "\N{MINUS SIGN}")
        if abs(value) >= 10.0**-decimals
        else number(value, 1)
        for value in values
    ]


def times_ten(exponent: int) -> str:
    """Write a factor of 10 to this power, without mathtext."""
    return "\N{MULTIPLICATION SIGN}10" + str(exponent).translate(_SUPERSCRIPTS)


def plural(count: int, noun: str) -> str:
    """Write '1 node' or '2 nodes'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
