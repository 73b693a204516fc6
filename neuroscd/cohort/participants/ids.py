"""Participant IDs and sessions, in all their spellings."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

_PREFIXES = {"sub", "subj", "subject", "participant"}


def plain_id(value: object) -> str:
    """Return an ID without what a spreadsheet adds: 40013.0, 4.0013E+04 and ="40013" are 40013."""
    text = re.sub(r"""^="(.*)"$|^'(\d+)$""", r"\1\2", str(value).strip())
    if re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", text):
        return re.sub(r"\D", "", text)
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d\d?", text):
        number = float(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def id_key(value: object, prefixes: Collection[str] = _PREFIXES) -> str:
    """Return what all spellings of an ID share: no prefix, case, separators or leading zeros."""
    # Composed or not, of full or half width: Unicode's compatibility caseless match.
    text = unicodedata.normalize(
        "NFKC", plain_id(unicodedata.normalize("NFKC", str(value))).casefold()
    )
    # Marks that compose with no letter, as the vowels of Indic scripts, tell IDs apart too.
    marks = "".join(sign for sign in text if unicodedata.category(sign).startswith("M"))
    atoms = re.findall(rf"[^\W\d_]+|\d+|[{marks}]" if marks else r"[^\W\d_]+|\d+", text)
    while len(atoms) > 1 and atoms[0] in prefixes:
        atoms = atoms[1:]
    return "".join(f"<{int(atom)}>" if atom.isdecimal() else atom for atom in atoms) or text


def session_key(value: object) -> str:
    """Return what all spellings of a session share."""
    return id_key(value, {"ses", "sess", "session"})


@lru_cache(maxsize=2**12, typed=True)
def visit_key(value: object) -> str:
    """Return the same without a word before a number, so that ses-1 is V1, wave 1 and 1."""
    return re.sub(r"^(visit|v|wave|w|timepoint|time|tp|t)(?=<\d+>$)", "", session_key(value))
