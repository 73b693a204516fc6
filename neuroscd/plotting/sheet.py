"""Lay out a figure from the inside: panels keep their size, and the page grows to hold the text."""

import io
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from neuroscd.plotting.grouping import Group
from neuroscd.plotting.lettering import text_height, text_width, wrap
from neuroscd.plotting.palette import draw_symbols
from neuroscd.plotting.style import FONT_SIZE, GREY, SMALL_FONT_SIZE, SMALLEST_FONT_SIZE, UNHINTED

Entries = Sequence[tuple[Any, str]]

_MARGIN = 0.08
_GAP = 0.16


class SheetFigure(Figure):
    """A figure that keeps its layout wherever it is drawn, and that notebooks display."""

    def draw(self, renderer: RendererBase) -> None:
        with rc_context(UNHINTED):
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=130)
        return stream.getvalue()


class Sheet:
    """Panels of one size, in inches, that `finish` arranges in rows."""

    def __init__(self, size: tuple[float, float], n_panels: int = 1, columns: int = 1) -> None:
        self.figure = SheetFigure(figsize=size, dpi=150)
        FigureCanvasAgg(self.figure)
        self.size = size
        self.columns = min(columns, n_panels)
        self.panels = [self.figure.add_axes((0, 0, 1, 1)) for _ in range(n_panels)]
        # What the panels need said below them, whatever the figure adds.
        self.key: Entries = ()
        self.note = ""

    def name_panel(self, axes: Axes, name: str) -> None:
        """Give a panel a title that is no wider than it is."""
        axes.set_title(wrap(name, self.size[0], FONT_SIZE + 0.5))

    def finish(self, title: str | None, legend: Entries = (), note: str = "") -> Figure:
        """Arrange the panels, put a legend and a note below and the title above, and crop."""
        box = self._arrange()
        legend, note = [*legend, *self.key], f"{note} {self.note}".strip()
        centre, width = (box.x0 + box.x1) / 2, box.width
        if legend:
            place = self._fraction(centre, box.y0 - 0.08)
            key = add_legend(self.figure, legend, width, loc="upper center", bbox_to_anchor=place)
            box = Bbox.union([box, self._extent(key)])
        if note:
            text = self.figure.text(
                *self._fraction(centre, box.y0 - 0.08),
                wrap(note, width, SMALL_FONT_SIZE),
                size=SMALL_FONT_SIZE,
                color=GREY,
                ha="center",
                va="top",
            )
            box = Bbox.union([box, self._extent(text)])
        if title:
            x, y = self._fraction(centre, box.y1 + 0.1)
            # Bold letters are wider than those that are measured.
            lines = wrap(title, 0.85 * width, FONT_SIZE + 1.5)
            text = self.figure.suptitle(
                lines, x=x, y=y, va="bottom", size=FONT_SIZE + 1.5, weight="bold"
            )
            box = Bbox.union([box, self._extent(text)])
        reframe(self.figure, box.padded(_MARGIN))
        return self.figure

    def _arrange(self) -> Bbox:
        """Move the panels apart until their labels clear each other, and return what they cover."""
        width, height = self.size
        rows = -(-len(self.panels) // self.columns)
        extents = np.tile([0.0, 0.0, width, height], (rows * self.columns, 1))
        extents[: len(self.panels)] = [self._extent(axes).extents for axes in self.panels]
        grid = extents.reshape(rows, self.columns, 4)
        left, right = grid[..., 0].min(axis=0), grid[..., 2].max(axis=0)
        bottom, top = grid[..., 1].min(axis=1), grid[..., 3].max(axis=1)
        x = np.cumsum([0, *(right[:-1] + _GAP - left[1:])])
        y = np.cumsum([0, *(bottom[:-1] - _GAP - top[1:])])
        for index, axes in enumerate(self.panels):
            row, column = divmod(index, self.columns)
            axes.set_position((*self._fraction(x[column], y[row]), 1, 1))
        return Bbox.from_extents(left[0], y[-1] + bottom[-1], x[-1] + right[-1], top[0])

    def _extent(self, artist: Artist) -> Bbox:
        box = artist.get_tightbbox() or Bbox.null()
        return box.transformed(self.figure.dpi_scale_trans.inverted())

    def _fraction(self, x: float, y: float) -> tuple[float, float]:
        return x / self.size[0], y / self.size[1]


class Page:
    """A figure of fixed width that is filled from the top. Places are inches from its top left."""

    def __init__(self, width: float, title: str | None) -> None:
        self.figure = SheetFigure(figsize=(width, 1), dpi=150)
        FigureCanvasAgg(self.figure)
        self.width, self.top = width, _MARGIN
        self._letters = iter(ascii_lowercase)
        if title:
            size = FONT_SIZE + 1.5
            lines = wrap(title, 0.85 * width, size)
            self.figure.suptitle(lines, y=1 - self.top, va="top", size=size, weight="bold")
            self.top += text_height(lines, size) + 0.08

    def axes(self, left: float, top: float, size: tuple[float, float]) -> Axes:
        """Add a panel."""
        width, height = size
        return self.figure.add_axes(
            (left / self.width, 1 - top - height, width / self.width, height)
        )

    def write(self, left: float, top: float, text: str, size: float, **options: Any) -> float:
        """Add text, and return where it ends."""
        self.figure.text(left / self.width, 1 - top, text, size=size, va="top", **options)
        return top + text_height(text, size)

    def heading(self, left: float, top: float, text: str) -> float:
        """Give the next panel its letter and heading, and return where they end."""
        self.write(left, top - 0.01, next(self._letters), FONT_SIZE + 1, weight="bold")
        lines = wrap(text, self.width - left - 0.25, SMALL_FONT_SIZE + 0.5)
        return self.write(left + 0.15, top + 0.01, lines, SMALL_FONT_SIZE + 0.5) + 0.03

    def symbol(self, middle: float, top: float, group: Group) -> None:
        """Put a community's marker before a line of text."""
        axes = self.axes(middle - 0.05, top, (0.1, 0.09))
        axes.set_axis_off()
        draw_symbols(axes, np.zeros((1, 2)), group.symbol, group.color, 4.5)

    def legend(self, top: float, entries: Entries, size: float) -> float:
        """Add a legend at the right margin, and return where it ends."""
        if not entries:
            return top
        options: dict[str, Any] = {"handlelength": 1.0, "fontsize": size, "borderpad": 0}
        options |= {"loc": "upper right", "bbox_to_anchor": (1 - _MARGIN / self.width, 1 - top)}
        key = add_legend(self.figure, entries, self.width - 0.3, **options)
        return top + key.get_window_extent().height / self.figure.dpi + 0.03

    def finish(self, top: float, note: str) -> Figure:
        """Add a note, and end the page below it."""
        lines = wrap(" ".join(note.split()), self.width - 2 * _MARGIN, SMALLEST_FONT_SIZE)
        bottom = self.write(_MARGIN, top, lines, SMALLEST_FONT_SIZE, color=GREY) + _MARGIN
        reframe(self.figure, Bbox.from_extents(0, 1 - bottom, self.width, 1))
        return self.figure


def add_legend(
    owner: Figure | Axes, entries: Entries, width: float, *, stacked: bool = False, **options: Any
) -> Legend:
    """Add a legend with as many columns as fit in `width` inches, or `stacked` in one."""
    handles = [handle for handle, _ in entries]
    handle_length = options.setdefault("handlelength", 2.6)
    key_width = (handle_length + 1.8) * SMALL_FONT_SIZE / 72
    labels = [wrap(label, max(width - key_width, 1), SMALL_FONT_SIZE) for _, label in entries]
    widths = np.array([text_width(label, SMALL_FONT_SIZE) + key_width for label in labels])
    for rows in range(len(entries) if stacked else 1, len(entries) + 1):
        columns = -(-len(entries) // rows)
        if sum(part.max() for part in np.array_split(widths, columns)) <= width + 0.1:
            break
    # The labels are set afterwards, since matplotlib drops those that begin with an underscore.
    legend = owner.legend(
        handles, ["label"] * len(handles), ncols=columns, alignment="left", **options
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return legend


def reframe(figure: Figure, box: Bbox) -> None:
    """Make `box`, in inches from the lower left corner, the page. Nothing changes its size."""
    old_size = figure.get_size_inches()

    def moved(fractions: Any) -> np.ndarray:
        return (np.asarray(fractions) * old_size - box.p0) / box.size

    to_fraction = figure.transFigure.inverted()
    for axes in figure.axes:
        axes.set_position(Bbox(moved(axes.get_position(original=True).get_points())))
    for text in figure.texts:
        text.set_position(tuple(moved(text.get_position())))
    for legend in figure.legends:
        anchor = moved(to_fraction.transform(legend.get_bbox_to_anchor().get_points()))
        legend.set_bbox_to_anchor(Bbox(anchor), figure.transFigure)
    figure.set_size_inches(*box.size)
