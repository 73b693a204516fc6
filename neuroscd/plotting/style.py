"""The look of every figure, in force only while one is built."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import matplotlib.style

from neuroscd.plotting.fonts import FontNeededError, Typeface
from neuroscd.runtime.catching import caught_warnings

INK = "#1a1a1a"
GREY = "#6b6b6b"
FAINT = "#d4d4d4"
ACCENT = "#0072b2"
CHOSEN = "#d55e00"

FONT_SIZE = 8.0
SMALL_FONT_SIZE = 7.0
# Journals accept 6 points, and this leaves room to print the figure a little narrower.
SMALLEST_FONT_SIZE = 6.5

# Hinting makes the width of text depend on the resolution, and layouts are measured once.
UNHINTED: dict[Any, Any] = {"text.hinting": "no_hinting"}

_SETTINGS: dict[str, Any] = {
    "font.size": FONT_SIZE,
    "axes.titlesize": FONT_SIZE + 0.5,
    "axes.titlepad": 5,
    # A fixed place spares matplotlib from measuring every tick for each title.
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#ebebeb",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": SMALL_FONT_SIZE,
    "legend.title_fontsize": SMALL_FONT_SIZE,
    "legend.borderaxespad": 0,
    "legend.columnspacing": 1.3,
    "legend.handletextpad": 0.5,
    "xtick.labelsize": SMALL_FONT_SIZE,
    "ytick.labelsize": SMALL_FONT_SIZE,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "image.interpolation": "nearest",
    "image.aspect": "auto",
    # Names come from users' tables, where a dollar sign is a dollar sign.
    "text.parse_math": False,
    **UNHINTED,
}

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def styled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run `function` under our settings. Of the user's own, only the typeface is kept."""

    @functools.wraps(function)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        typeface = Typeface.current().settings
        while True:
            settings = matplotlib.style.context(["default", {**_SETTINGS, **typeface}])
            try:
                with settings, caught_warnings() as caught:
                    result = function(*args, **kwargs)
                break
            except FontNeededError as needed:
                typeface["font.family"].append(needed.family)
        # Each once, however many labels gave it.
        for category, message in caught:
            warnings.warn(message, category, stacklevel=2)
        return result

    return wrapper
