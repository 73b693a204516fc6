"""How well the scans cover each region."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from neuroscd.interpretation.formats import plural
from neuroscd.plotting import arguments
from neuroscd.plotting.checks import as_shares, check_same_size
from neuroscd.plotting.result_view import takes
from neuroscd.plotting.sheet import Sheet
from neuroscd.plotting.style import ACCENT, styled

if TYPE_CHECKING:
    from neuroscd.cohort import Atlas

_MOST_NAMED = 6


@takes(arguments.coverage)
@styled
def plot_coverage(share: Any, atlas: "Atlas | None" = None, *, title: str | None = None) -> Figure:
    """Draw the share of subjects with signal in each region, and name the regions with least.

    Parameters
    ----------
    share : Study, Cohort or array
        A result, or each region's share from 0 to 1.
    atlas : Atlas or Cohort, optional
        The regions' numbers and names. By default the result's own.
    title : str, optional
        A title above the figure.

    Returns
    -------
    Figure
        A matplotlib figure, not yet shown or saved.
    """
    shares = as_shares("share", share)
    numbers = np.arange(1, len(shares) + 1)
    names = [str(number) for number in numbers]
    if atlas is not None:
        check_same_size("regions", share=len(shares), atlas=len(atlas))
        numbers, names = np.asarray(atlas.numbers), list(atlas.names)
    sheet = Sheet((5.6, 1.6))
    (axes,) = sheet.panels
    full = shares == 1
    axes.plot(numbers[full], shares[full], "o", ms=1.8, mew=0, color=ACCENT)
    axes.vlines(numbers[~full], shares[~full], 1, color="#d55e00", lw=0.6)
    axes.plot(numbers[~full], shares[~full], "v", ms=4, mew=0, color="#d55e00")
    axes.set(xlabel="Region number", ylabel="Subjects with signal", ylim=(-0.04, 1.05))
    axes.margins(x=0.015)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(axis="y")

    if full.all():
        return sheet.finish(title, note=f"All {len(shares)} regions have signal in every subject.")
    worst = np.argsort(shares, kind="stable")[: min(_MOST_NAMED, (~full).sum())]
    # Capped, so that a region with a gap is never said to have 100%.
    listed = ", ".join(f"{names[i]} ({min(shares[i], 0.999):.1%})" for i in worst)
    note = f"Signal is missing for some subjects in {plural(int((~full).sum()), 'region')}."
    return sheet.finish(title, note=f"{note} Lowest: {listed}.")
