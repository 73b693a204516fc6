import itertools
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text

from neuroscd.cohort import load_atlas
from tests.plotting.studies import finished  # noqa: F401


@pytest.fixture(scope="session")
def power():
    return load_atlas("power264")


@pytest.fixture(scope="session")
def wordy(power):
    """Power-264 with long names that matplotlib would parse, and no colours."""
    names = [rf"_{system} of the $\left$ and right association cortex" for system in power.systems]
    return replace(power, systems=np.array(names), system_colors={})


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def labels(rng):
    return rng.permutation(264) % 14


@pytest.fixture
def symmetric(rng):
    def draw(*shape):
        values = rng.normal(size=(*shape, shape[-1]))
        return values + np.swapaxes(values, -1, -2)

    return draw


@pytest.fixture
def drawn_text(monkeypatch):
    """Render a figure, and return each piece of text that was drawn with its box."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            drawn[text] = text.get_window_extent(renderer).frozen()
        draw(text, renderer)

    def render(figure):
        drawn.clear()
        figure.draw_without_rendering()
        return [(text.get_text(), box) for text, box in drawn.items()]

    monkeypatch.setattr(Text, "draw", record)
    return render


@pytest.fixture
def words(drawn_text):
    return lambda figure: [text.replace("\n", " ") for text, _ in drawn_text(figure)]


@pytest.fixture
def assert_clear(drawn_text):
    """Check that no text is clipped, or touches other text."""

    def check(figure):
        texts = drawn_text(figure)
        for text, box in texts:
            assert figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1), text
        for (text, box), (other, other_box) in itertools.combinations(texts, 2):
            assert not box.padded(-0.5).overlaps(other_box.padded(-0.5)), (text, other)

    return check
