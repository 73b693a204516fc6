"""A light copy of matplotlib's font, for drawing many figures.

Each PDF embeds the glyphs that it uses. To cut them out of DejaVu Sans, matplotlib parses its
tables for every script anew, which took a quarter of a report's time. The copy has the same Latin
glyphs under the same name, and the whole font follows it for any other character.
"""

import io
from functools import cache, partial
from pathlib import Path
from typing import Any

import matplotlib
from fontTools import subset
from matplotlib.font_manager import FontEntry, FontProperties, fontManager

from neuroscd.plotting.cache import cached_file

_FAMILY = "DejaVu Sans (Latin)"
_FILES = {"normal": "DejaVuSans.ttf", "bold": "DejaVuSans-Bold.ttf"}
_SIGNS = "\N{EN DASH}\N{MINUS SIGN}…λ⁻⁰⁴⁵⁶⁷⁸⁹"
_CHARACTERS = [*range(0x20, 0x7F), *range(0xA0, 0x100), *map(ord, _SIGNS)]


def light_settings() -> dict[Any, Any]:
    """Return the settings that put the copy first; none if the user has chosen another font."""
    chosen = Path(fontManager.findfont(FontProperties(style="normal", weight="normal")))
    if chosen.name != _FILES["normal"] or not _register():
        return {}
    return {"font.family": [_FAMILY, "DejaVu Sans", *matplotlib.rcParams["font.family"][1:]]}


@cache
def _register() -> bool:
    entries = []
    for weight, name in _FILES.items():
        if not (path := cached_file(f"{matplotlib.__version__}-{name}", partial(_copy_of, name))):
            return False
        entries.append(FontEntry(str(path), name=_FAMILY, weight=weight))
    fontManager.ttflist.extend(entries)
    return True


def _copy_of(name: str) -> bytes:
    options = subset.Options(legacy_kern=True, glyph_names=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    subsetter, stream = subset.Subsetter(options), io.BytesIO()
    subsetter.populate(unicodes=_CHARACTERS)
    with subset.load_font(Path(matplotlib.get_data_path(), "fonts", "ttf", name), options) as font:
        subsetter.subset(font)
        font.save(stream)
    return stream.getvalue()
