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

from neuroscd.plotting.fonts import Typeface
from neuroscd.plotting.grouping import Group
from neuroscd.plotting.lettering import text_height, text_width, wrap
from neuroscd.plotting.palette import draw_symbols
from neuroscd.plotting.style import FONT_SIZE, GREY, SMALL_FONT_SIZE, SMALLEST_FONT_SIZE, UNHINTED

Entries = Sequence[tuple[Any, str]]

MARGIN = 0.08
_GAP = 0.16
# Two columns of a journal.
_PAGE_WIDTH = 180 / 25.4


class SheetFigure(Figure):
    """A figure that keeps its layout wherever it is drawn, and that notebooks display."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.typeface = Typeface.current()

    def draw(self, renderer: RendererBase) -> None:
        # What "sans-serif" stands for is looked up again whenever a text is drawn.
        with rc_context(UNHINTED | self.typeface.settings):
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
        self._footer: Axes | None = None

    def add_footer(self, height: float) -> tuple[Axes, float]:
        """Add a panel that goes below the others, and return it with its width."""
        self._footer = self.figure.add_axes((0, 0, self.columns, height / self.size[1]))
        return self._footer, self.columns * self.size[0]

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
        reframe(self.figure, box.padded(MARGIN))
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
        box = Bbox.from_extents(left[0], y[-1] + bottom[-1], x[-1] + right[-1], top[0])
        if self._footer is None:
            return box
        extent, size = self._extent(self._footer), self._footer.get_position().size
        drop = box.y0 - _GAP - extent.y1
        self._footer.set_position((*self._fraction(0, drop), *size))
        return Bbox.union([box, extent.translated(0, drop)])

    def _extent(self, artist: Artist) -> Bbox:
        box = artist.get_tightbbox() or Bbox.null()
        return box.transformed(self.figure.dpi_scale_trans.inverted())

    def _fraction(self, x: float, y: float) -> tuple[float, float]:
        return x / self.size[0], y / self.size[1]


class Page:
    """A figure 180 mm wide that is filled from the top. Places are inches from its top left."""

    def __init__(self, title: str | None) -> None:
        width = _PAGE_WIDTH
        self.figure = SheetFigure(figsize=(width, 1), dpi=150)
        FigureCanvasAgg(self.figure)
        self.width, self.top = width, MARGIN
        self._letters = iter(ascii_lowercase)
        # For marks outside the panels. Unlike the figure, it keeps its place when the page grows.
        self._overlay = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(1, 0), zorder=1)
        self._overlay.set_axis_off()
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
        options.setdefault("va", "top")
        self.figure.text(left / self.width, 1 - top, text, size=size, **options)
        return top + text_height(text, size)

    def heading(self, left: float, top: float, text: str, right: float | None = None) -> float:
        """Give the next panel its letter and heading, and return where they end."""
        self.write(left, top - 0.01, next(self._letters), FONT_SIZE + 1, weight="bold")
        lines = wrap(text, (right or self.width - MARGIN) - left - 0.15, SMALL_FONT_SIZE + 0.5)
        return self.write(left + 0.15, top + 0.01, lines, SMALL_FONT_SIZE + 0.5) + 0.02

    def line(self, x: list[float], y: list[float], **style: Any) -> None:
        """Draw a line."""
        self._overlay.plot(x, y, clip_on=False, **style)

    def mark(self, middle: float, top: float, **style: Any) -> None:
        """Put a marker before a line of text."""
        self.line([middle], [top + 0.045], ls="none", **style)

    def symbol(self, middle: float, top: float, group: Group) -> None:
        """Put a community's marker before a line of text."""
        point = np.array([[middle, top + 0.045]])
        draw_symbols(self._overlay, point, group.symbol, group.color, 4.5)

    def legend(self, left: float, top: float, entries: Entries) -> None:
        """Add a legend of one column, from `left` to the margin."""
        options: dict[str, Any] = {"handlelength": 0.9, "borderpad": 0, "loc": "upper left"}
        options |= {"fontsize": SMALLEST_FONT_SIZE, "bbox_to_anchor": (left / self.width, 1 - top)}
        add_legend(self.figure, entries, self.width - left, stacked=True, **options)

    def finish(self, top: float, note: str) -> Figure:
        """Add any note, and end the page below it."""
        if note:
            lines = wrap(note, self.width - 2 * MARGIN, SMALLEST_FONT_SIZE)
            top = self.write(MARGIN, top + 0.03, lines, SMALLEST_FONT_SIZE, color=GREY)
        reframe(self.figure, Bbox.from_extents(0, 1 - top - MARGIN, self.width, 1))
        return self.figure


def add_legend(
    owner: Figure | Axes, entries: Entries, width: float, *, stacked: bool = False, **options: Any
) -> Legend:
    """Add a legend with as many columns as fit in `width` inches, or `stacked` in one."""
    handles = [handle for handle, _ in entries]
    handle_length = options.setdefault("handlelength", 2.6)
    key_width = (handle_length + 1.8) * SMALL_FONT_SIZE / 72
    labels = [wrap(label, max(width - key_width, 0.5), SMALL_FONT_SIZE) for _, label in entries]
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
