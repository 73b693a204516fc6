"""Prepare a finished figure for others: stamp it, and write it to files."""

import io
import os
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from neuroscd.errors import InputError
from neuroscd.plotting.lettering import text_height, wrap
from neuroscd.plotting.sheet import SheetFigure, reframe
from neuroscd.plotting.style import FONT_SIZE, styled
from neuroscd.runtime.storage import PathLike, atomic_path

# Without the date, the same figure gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
_FILE_SETTINGS: dict[Any, Any] = {
    # Journals ask for text that can be edited, which matplotlib's Type 3 fonts are not.
    "pdf.fonttype": 42,
    "pdf.compression": 3,
    "svg.fonttype": "none",
    "svg.hashsalt": "neuroscd",
}
_STAMP = "synthetic-stamp"


def save_figure(
    figure: Figure, stem: PathLike, formats: Sequence[str] = ("png", "pdf"), *, dpi: float = 300
) -> list[Path]:
    """Write `stem`.png and so on, atomically, and return the paths.

    Parameters
    ----------
    figure : Figure
        Any matplotlib figure.
    stem : path
        The files' name without its ending.
    formats : list of str
        Any of "png", "pdf" and "svg". Text stays editable in the last two.
    dpi : float
        The resolution of a PNG.

    Returns
    -------
    list of Path
        The files that were written.
    """
    endings = [formats] if isinstance(formats, str) else list(formats)
    if not endings or not set(endings) <= set(_METADATA):
        raise InputError(f"formats is {formats!r}. Give one or more of {', '.join(_METADATA)}.")
    if not dpi > 0:
        raise InputError(f"dpi is {dpi!r}. Give a positive resolution, such as 300.")
    base = Path(stem)
    if base.suffix[1:] in endings:
        base = base.with_suffix("")
    paths = [Path(f"{os.fspath(base)}.{ending}") for ending in endings]
    for path, ending in zip(paths, endings, strict=True):
        with atomic_path(path) as partial:
            partial.write_bytes(figure_bytes(figure, ending, dpi))
    return paths


def figure_bytes(figure: Figure, ending: str, dpi: float = 300) -> bytes:
    """Return the content of the figure's file in one format."""
    stream = io.BytesIO()
    outlines = isinstance(figure, SheetFigure) and not figure.typeface.is_truetype
    with rc_context(_FILE_SETTINGS | ({"pdf.fonttype": 3} if outlines else {})):
        figure.savefig(stream, format=ending, dpi=dpi, metadata=dict(_METADATA[ending]))
    return stream.getvalue()


def figure_pixels(figure: Figure, dpi: float = 300) -> Image.Image:
    """Return the picture of one of our own figures, which are opaque."""
    canvas, before = FigureCanvasAgg(figure), figure.dpi
    figure.set_dpi(dpi)
    try:
        canvas.draw()
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    finally:
        figure.set_dpi(before)


def png_bytes(image: Image.Image, dpi: float = 300) -> bytes:
    """Return an RGB picture's PNG file.

    Pillow would try four filters on each row. For drawings that doubles the time, and the file
    is no smaller.
    """
    rows = np.pad(np.asarray(image).reshape(image.height, -1), ((0, 0), (1, 0)))
    per_metre = round(dpi / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", *image.size, 8, 2, 0, 0, 0),
        b"pHYs" + struct.pack(">2IB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 2),
        b"IEND",
    )
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def mark_synthetic(figure: Figure, text: str = "Synthetic data") -> Figure:
    """Stamp `text` on a strip that is added above the figure, and return the figure.

    A figure that already bears this stamp is left as it is.

    Parameters
    ----------
    figure : Figure
        Any matplotlib figure.
    text : str
        The stamp.

    Returns
    -------
    Figure
    """
    if figure.get_layout_engine() is not None:
        # A layout engine would spread the panels over the new strip.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
    if not any(old.get_gid() == _STAMP and old.get_label() == text for old in figure.texts):
        _stamp(figure, text)
    return figure


@styled
def _stamp(figure: Figure, text: str) -> None:
    width, height = figure.get_size_inches()
    lines = wrap(text, max(0.85 * width - 0.3, 0.5))
    figure.text(
        0.14 / width,
        1 + 0.05 / height,
        lines,
        gid=_STAMP,
        label=text,
        va="bottom",
        weight="bold",
        color="#a3160b",
        bbox={"boxstyle": "round,pad=0.3", "fc": "#fff4f2", "ec": "#a3160b", "lw": 0.7},
    )
    reframe(figure, Bbox.from_extents(0, 0, width, height + text_height(lines, FONT_SIZE) + 0.15))
