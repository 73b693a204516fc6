"""Bytes into text: by a byte-order mark, as UTF-8, or in the code page that fits them best."""

import codecs
import re
import warnings
from pathlib import Path

from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.files.messages import listing, option

# UTF-32 comes first because its little-endian mark begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TO_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_ACCENTED = "[\xc0-\xd6\xd8-\xf6\xf8-\xff\u0152\u0153\u0160\u0161\u0178\u017d\u017e]"
_WESTERN_SIGNS = (
    "[\xa0\xa1\xa3\xa7\xaa\xab\xad\xb0-\xb5\xba\xbb\xbd\xbf\xd7\u2013-\u201e\u2026\u20ac]"
)
# Each code page's language, and the bytes of its everyday characters. Of equals the first wins:
# all everyday Korean is also everyday Chinese, but the reverse is seldom so.
_CODE_PAGES = {
    "cp1251": ("Cyrillic", rb"[\xa5\xa8\xaa\xaf\xb2-\xb4\xb8-\xba\xbf-\xff]"),
    "cp949": ("Korean", rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]"),
    "gbk": ("Chinese", rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]"),
    "cp932": ("Japanese", rb"[\x81-\x83\x88-\x98]."),
    "cp950": ("traditional Chinese", rb"[\xa1\xa4-\xc6]."),
    "euc_jp": ("Japanese", rb"[\xa1\xa3-\xa5\xb0-\xcf]."),
    "koi8_r": ("Cyrillic", rb"[\xa3\xb3\xc0-\xff]"),
    "cp866": ("Cyrillic", rb"[\x80-\xaf\xe0-\xf1]"),
}
_MOST_CELLS = 2000


def decode(content: bytes, encoding: str | None, path: Path) -> tuple[str, list[str]]:
    """Return a file's text, and notes on how it was decoded. A doubtful reading is warned of."""
    known = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    head = content[:2000]
    if known is None and head.count(0) > len(head) / 4:
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(known or "utf-8"), []
    except LookupError:
        raise InputError(f"{option('encoding', known)} is unknown. Try cp1252.") from None
    except UnicodeError as error:
        if known is not None:
            raise InputError(
                f"{path} is not {known} text ({error}). Save it as UTF-8, "
                f"or give {option('encoding')}."
            ) from error
    if b"\x00" in content.rstrip(b"\x00\x1a"):
        raise InputError(f"{path} is binary, not text. Save it as CSV.")
    return _decode_legacy(content, path)


def _decode_legacy(content: bytes, path: Path) -> tuple[str, list[str]]:
    # No code page uses one of these separators as a character's second byte.
    cells = [c for c in dict.fromkeys(re.split(rb'[\t\r\n,;"\x01]', content)) if not c.isascii()]
    foreign = [cell for cell in cells if not _decodes(cell, "utf-8")]
    sample = foreign[:_MOST_CELLS]
    western = 2 * sum(_is_western(_as_western(cell)) for cell in sample) > len(sample)
    # Rows pasted together may be partly in UTF-8, and then no one code page is right.
    pasted = 2 * len(foreign) <= len(cells) and len(cells) > 2
    fitting = [] if western or pasted else _rank(content, sample)
    if fitting:
        text, shown = content.decode(fitting[0]), [cell.decode(fitting[0]) for cell in sample[:3]]
        reading = f"{_CODE_PAGES[fitting[0]][0]} text ({fitting[0]})"
    else:
        text, shown = _as_western(content), [_as_western(cell) for cell in sample[:3]]
        reading = "Western European text (cp1252)"
    note = f"{path.name} is not UTF-8 and was read as {reading}"
    if western:
        return text, [f"{note}. If its letters look wrong, give {option('encoding')}."]
    others = [f"{name} ({_CODE_PAGES[name][0]})" for name in fitting[1:]]
    others += ["cp1252 (Western European)"] if fitting else []
    note += (
        f", with {listing(repr(cell[:20]) for cell in shown)}. Confirm or correct that with "
        f"{option('encoding')}{f'; it could also be {listing(others)}' if others else ''}."
    )
    warnings.warn(note, NeuroscdWarning, stacklevel=2)
    return text, [note]


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def readable(text: str) -> str:
    """Return a name in which the bytes that are not UTF-8 have become Western letters."""
    return text if text.isascii() else text.translate(_TO_WESTERN)


def _as_western(content: bytes) -> str:
    """Decode byte by byte, so that whatever is UTF-8 stays so."""
    return readable(content.decode("utf-8", "surrogateescape"))


def _is_western(cell: str) -> bool:
    """Western text has a few accents and signs among plain letters; other scripts come in runs."""
    plain = len(re.findall("[A-Za-z]", cell))
    accents = len(re.findall(_ACCENTED, cell))
    rest = re.sub(f"{_ACCENTED}|{_WESTERN_SIGNS}", "", cell)
    # Japanese has characters of a typographic sign and a plain letter.
    stray = re.search("^[\u2013-\u2019][A-Za-z]|[\u2013-\u201e][A-Za-z][^\0-\x7f]", cell)
    run = re.search("[^\0-\x7f]{3}" if plain else "[^\0-\x7f]{2}", cell)
    return rest.isascii() and accents <= plain and not run and not stray


def _rank(content: bytes, cells: list[bytes]) -> list[str]:
    """Return the code pages in which the cells are mostly everyday characters, the best first.

    charset-normalizer alone needs sentences; a table may hold no more than two words.
    """
    from charset_normalizer import from_bytes

    sample = b"\n".join(cells)
    rare = {name: _share_rare(sample, name) for name in _CODE_PAGES if _decodes(content, name)}
    fitting = [name for name in rare if rare[name] < 0.5]
    matches = from_bytes(sample, cp_isolation=fitting, threshold=1) if fitting else ()
    mess = {match.encoding: match.chaos for match in matches}
    return sorted(fitting, key=lambda name: round(rare[name] + mess.get(name, 1), 1))


def _share_rare(sample: bytes, encoding: str) -> float:
    everyday = re.compile(_CODE_PAGES[encoding][1], re.DOTALL)
    words = re.findall(r"[^\x00-\x7f]+", sample.decode(encoding))
    rare = 0
    for word in words:
        # Another script's bytes, read as an alphabet, mix the cases at random.
        orderly = word in (word.lower(), word.upper(), word.title())
        rare += sum(not (orderly and everyday.fullmatch(sign.encode(encoding))) for sign in word)
    return rare / sum(map(len, words))
