"""Delimited text and spreadsheets as rows of trimmed cells, however they were saved."""

import csv
import gzip
import io
import re
import unicodedata
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from neuroscd.errors import InputError
from neuroscd.files.code_pages import decode, readable
from neuroscd.files.limits import MAX_TEXT_BYTES
from neuroscd.files.messages import listing, option, reading

_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060\u00ad\x1a]")
_DELIMITERS = ("\t", ";", ",", "|")
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?|nan|inf", re.IGNORECASE)


@dataclass
class Grid:
    """Rows of text, and the line on which each ends. Blank lines are left out."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def tidy_text(text: str) -> str:
    """Trim, and remove the differences that a reader cannot see."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", readable(text)))
    return " ".join(text.split())


def read_grid(path: Path, encoding: str | None = None, sheet: str | None = None) -> Grid:
    """Read a text table, gzipped or not, or a sheet of an .xlsx workbook."""
    with reading(path, "a text table or an .xlsx workbook"):
        content = read_bytes(path)
        if content.startswith(b"PK\x03\x04"):
            return _read_workbook(path, content, sheet)
        if sheet is not None:
            raise InputError(f"{path} is not a workbook. Leave out {option('sheet')}.")
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as CSV.")
        text, notes = decode(content, encoding, path)
        text = text.rstrip("\x00\x1a")
        if "\x00" in text:
            raise InputError(f"{path} is binary, not text. Check the file and its ending.")
        cells = _split(_INVISIBLE.sub("", text).replace("\r\n", "\n").replace("\r", "\n"), path)
    if not cells.rows:
        raise InputError(f"{path} is empty. Copy or write it again.")
    cells.notes = notes
    return cells


def read_bytes(path: Path) -> bytes:
    """Return the bytes of a text file, unpacked if it is gzipped, within the limit on text."""
    _check_size(path.stat().st_size, path)
    content = path.read_bytes()
    if not content.startswith(b"\x1f\x8b"):
        return content
    size = 0
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        while piece := stream.read(2**22):
            size += len(piece)
            _check_size(size, path)
    return gzip.decompress(content)


def _check_size(size: int, path: Path) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} holds more than {MAX_TEXT_BYTES // 2**20:,} MiB of text, which is the limit. "
            "Save large arrays as .npy."
        )


def _split(text: str, path: Path) -> Grid:
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"? *', lines[0]):
        lines[0], delimiter = "", declared[1]
    else:
        delimiter = _find_delimiter(lines)
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    plain = text.isascii() and (delimiter == " " or " " not in text) and '"' not in text
    plain = plain and (delimiter in "\t " or "\t" not in text)
    # Strict, or a stray quotation mark would swallow the rows after it.
    reader = csv.reader(
        (re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', line) + "\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    cells = Grid([], [], delimiter)
    done = 0
    try:
        for row in reader:
            row, done = row if plain else [tidy_text(cell) for cell in row], reader.line_num
            if len(row) > 1 or any(row):
                cells.rows.append(row)
                cells.lines.append(done)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {done + 1}: the cells cannot be told apart ({error}). Check for a "
            "stray quotation mark."
        ) from error
    return cells


def _find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that splits the most lines, and splits them most evenly."""
    filled = [line for line in lines[:300] if line.strip()]
    sample = [line for line in filled if not line.lstrip().startswith("#")] or filled
    sample = [re.sub(r'"[^"]*"', "x", line) for line in sample]
    if not sample:
        return " "

    def score(delimiter: str) -> tuple[int, int]:
        counts = Counter(line.count(delimiter) for line in sample if delimiter in line)
        return counts.total(), max(counts.values(), default=0)

    best = max(_DELIMITERS, key=score)
    words = sample[-1].split()
    decimal_commas = len(words) > 1 and all(_COMMA_NUMBER.fullmatch(word) for word in words)
    if 2 * score(best)[0] < len(sample) or (best == "," and decimal_commas):
        return " "
    return best


def _read_workbook(path: Path, content: bytes, sheet: str | None) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), path)
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise InputError(
                f"{path} is a zip archive, but no .xlsx workbook. Unpack it, or save it as CSV."
            )
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    names = [page.title for page in book.worksheets]
    if sheet is not None and sheet not in names:
        raise InputError(f"{path} has no sheet {sheet!r}. Choose from: {listing(names)}.")
    found = {}
    for name in names if sheet is None else [sheet]:
        # Some writers state a wrong size, at which openpyxl would stop reading.
        book[name].reset_dimensions()
        cells = Grid([], [])
        for line, values in enumerate(book[name].iter_rows(values_only=True), start=1):
            row = ["" if value is None else tidy_text(str(value)) for value in values]
            if any(row):
                cells.rows.append(row)
                cells.lines.append(line)
        if cells.rows:
            width = max(map(len, cells.rows))
            cells.rows = [row + [""] * (width - len(row)) for row in cells.rows]
            found[name] = cells
    if not found:
        raise InputError(f"{path} is empty. Copy or write it again.")
    tables = [name for name, cells in found.items() if min(len(cells.rows), len(cells.rows[0])) > 1]
    name = (tables or list(found))[0]
    if len(tables) > 1:
        found[name].notes.append(
            f"{path.name} has the sheets {listing(found)}; {name!r} was read. "
            f"{option('sheet')} chooses another."
        )
    return found[name]
