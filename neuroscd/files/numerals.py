"""Numbers and missing values as people and spreadsheets spell them."""

import re
from collections.abc import Iterable

MISSING = frozenset(
    {"", "n/a", "na", "n.a.", "nan", "<na>", "null", "#n/a", "#null!", "#div/0!", "#value!"}
)

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}


def is_missing(text: str) -> bool:
    """Tell whether a cell is empty or a usual code for that. The word None is not one."""
    return text.casefold() in MISSING


def parse_number(text: str, decimal: str = ".") -> float | None:
    """Return the number that `text` spells with this decimal mark, or None."""
    text = text.translate(_SIGNS)
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub("[, ']" if decimal == "." else "[. ']", "", text)
    elif decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the marks for which some cell is proof: 1,5 proves the comma and 1,500 nothing."""
    marks = set()
    for text in texts:
        if "." in text or "," in text:
            readable = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(readable) == 1:
                marks.add(readable[0])
    return marks
