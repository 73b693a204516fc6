"""Ticks and numbers for small panels, in any unit."""

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import MaxNLocator

from neuroscd.interpretation.formats import estimate, number
from neuroscd.plotting.lettering import text_width
from neuroscd.plotting.style import SMALLEST_FONT_SIZE

_LINE = 0.12


def padded(values: np.ndarray) -> tuple[float, float]:
    """Return limits that hold the values, with a margin."""
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.06 * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def number_axis(
    axis: Axis,
    limits: tuple[float, float],
    length: float,
    size: float = SMALLEST_FONT_SIZE,
    unit: float = 1.0,
) -> None:
    """Give an axis of `length` inches up to six ticks, as many as have room for their numbers."""
    low, high = limits
    for count in (5, 4, 3, 2):
        ticks = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))
        step, ticks = ticks[1] - ticks[0], ticks[(ticks >= low) & (ticks <= high)]
        labels = _write(ticks / unit, step / unit)
        room = _LINE
        if isinstance(axis, XAxis):
            room = max((text_width(label, size) for label in labels), default=0)
        if room + 0.06 < length * step / (high - low):
            break
    else:
        ticks = ticks[np.round(ticks / step) % 2 == 0]
        labels = _write(ticks / unit, step / unit)
    axis.set_tick_params(labelsize=size, pad=1.5, length=2)
    axis.set_ticks(ticks, labels)


def _write(ticks: np.ndarray, step: float) -> list[str]:
    ticks = step * np.round(ticks / step)
    if 1e4 <= np.abs(ticks).max(initial=0) < 1e6 and step >= 1:
        return [number(tick) for tick in ticks]
    if 0.9e-3 < step < 1:
        decimals = int(np.ceil(-np.log10(1.01 * step)))
        return [rounded(tick, decimals=decimals) if tick else "0" for tick in ticks]
    return [number(tick, 6) for tick in ticks]


def rounded(
    mean: float, low: float = np.nan, high: float = np.nan, *, decimals: int | None, sign: str = ""
) -> str:
    """Write an estimate with just these decimals, so that a column of them lines up."""
    if decimals is None or np.isnan(mean):
        return estimate(mean, low, high, None, sign)
    # A signed limit keeps its sign when it rounds to zero: it says if the interval holds zero.
    style = f"{sign or 'z'},.{decimals}f"
    text = f"{mean:{style}} ({low:{style}} to {high:{style}})" if low < high else f"{mean:{style}}"
    return text.replace("-", "\N{MINUS SIGN}")
