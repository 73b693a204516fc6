import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from PIL import Image

from neuroscd.errors import InputError
from neuroscd.plotting import mark_synthetic, plot_cell_coefficients, save_figure
from neuroscd.plotting.export import figure_bytes, figure_pixels, png_bytes

FORMATS = ("png", "pdf", "svg")


def ours():
    return plot_cell_coefficients(np.eye(3), title="Cells")


def theirs():
    figure = Figure(figsize=(3, 2), layout="constrained")
    figure.add_subplot().plot([1, 2], label="line")
    figure.legend(loc="outside lower center")
    figure.suptitle("Title")
    # The constrained layout needs a few passes to settle.
    for _ in range(2):
        figure.draw_without_rendering()
    return figure


def test_files_are_reproducible_and_their_text_is_editable(tmp_path):
    figure = ours()
    first = save_figure(figure, tmp_path / "new" / "k1.5", FORMATS)
    again = save_figure(ours(), tmp_path / "again.pdf", FORMATS[::-1])[::-1]
    assert [path.name for path in first] == ["k1.5.png", "k1.5.pdf", "k1.5.svg"]
    assert again[1].name == "again.pdf"
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in again]
    assert imread(first[0]).shape[1] == pytest.approx(300 * figure.get_figwidth(), abs=1)
    pdf = first[1].read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"CreationDate" not in pdf
    assert ">Cells</text>" in first[2].read_text(encoding="utf-8")


def test_the_quick_png_is_matplotlibs_picture():
    figure = ours()
    quick, plain = (
        Image.open(io.BytesIO(png))
        for png in (png_bytes(figure_pixels(figure, 90), 90), figure_bytes(figure, "png", 90))
    )
    np.testing.assert_array_equal(quick, plain.convert("RGB"))
    assert quick.info == {"dpi": plain.info["dpi"]}


def test_a_failure_keeps_the_old_file(tmp_path):
    (tmp_path / "figure.pdf").write_text("old")
    figure = theirs()
    figure.text(0, 0, r"$\notacommand$")
    with pytest.raises(ValueError, match="notacommand"):
        save_figure(figure, tmp_path / "figure", "pdf")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match="png, pdf, svg"):
        save_figure(figure, tmp_path / "figure", ["doc"])


@pytest.mark.parametrize("make", [ours, theirs])
def test_the_stamp_goes_above_and_moves_nothing(make, drawn_text):
    figure = make()
    before, top = drawn_text(figure), figure.bbox.y1
    *after, (stamp, box) = sorted(
        drawn_text(mark_synthetic(mark_synthetic(figure))), key=lambda item: item[1].y0 > top
    )
    assert stamp == "Synthetic data" and top < box.y0 < box.y1 < figure.bbox.y1
    assert [text for text, _ in after] == [text for text, _ in before]
    np.testing.assert_allclose(
        [box.extents for _, box in after], [box.extents for _, box in before], atol=1
    )
