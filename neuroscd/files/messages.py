"""Wording that messages about input share."""

import errno
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from neuroscd.errors import InputError

_NOT_FETCHED = "a pointer to content that is not fetched. Run datalad get, or git lfs pull"
_A_PICKLE = "a Python pickle, which could run code and is never loaded. Save plain arrays"
_A_PAGE = "a web page, as a failed download leaves. Download it again"
# How files begin that are sound, but not what their endings say.
_NEVER_DATA = {
    (b"version https://git-lfs", b"/annex/objects/", b"../../.git/annex/"): _NOT_FETCHED,
    (b"<!DOCTYPE html", b"<!doctype html", b"<html"): _A_PAGE,
}
_SIGNATURES = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"): ("", _A_PICKLE),
    (b"\x93NUMPY",): (".npy", "a NumPy array. Give it the ending .npy"),
    (b"MATLAB ",): (".mat", "a MATLAB file. Give it the ending .mat"),
    (b"\x89HDF",): (".mat", "an HDF5 file. Give it the ending .mat"),
    (b"PK\x03\x04",): (".npz .xlsx .ods", "a zip archive. Unpack it, or give it the ending .npz"),
    (b"\x28\xb5\x2f\xfd",): ("", "compressed with zstd. Save it with gzip, or uncompressed"),
}


class OutOfMemoryError(InputError, MemoryError):
    """A file that may be sound needs more memory than is free."""


def option(name: str, value: object = None) -> str:
    """Name an option as Python and the command line spell it."""
    flag = "--entity" if name == "entities" else "--" + name.replace("_", "-")
    if value is None:
        return f"{name}= ({flag})"
    if isinstance(value, bool):
        return f"{name}={value} ({flag if value else '--no-' + flag[2:]})"
    return f"{name}={value!r} ({flag} {shlex.quote(str(value))})"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def count(number: int, noun: str) -> str:
    """Return '1 file' or '2 files'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shape_text(shape: Iterable[int]) -> str:
    """Return '3 x 4'."""
    return " x ".join(str(length) for length in shape)


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a bad file into an error that names the file."""
    if not path.is_file():
        if path.is_symlink():
            raise InputError(
                f"{path}: no such file (it is a link whose target has not been fetched). "
                "Run datalad get, or check the link."
            )
        raise InputError(f"{path}: no such file. Check the path.")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Copy or write it again.")
    head = b""
    try:
        with path.open("rb") as stream:
            head = stream.read(64)
        for starts, truth in _NEVER_DATA.items():
            if head.lstrip().startswith(starts):
                raise InputError(f"{path} is {truth}.")
        yield
    except InputError:
        raise
    except Exception as error:
        raise _explain(error, path, what, head) from error


def _explain(error: Exception, path: Path, what: str, head: bytes) -> InputError:
    """Call a file damaged only when neither this computer nor its format accounts for a failure."""
    cause = " ".join(str(error).split())[:200] or type(error).__name__
    code = error.errno if isinstance(error, OSError) else None
    if isinstance(error, MemoryError) or code == errno.ENOMEM:
        return OutOfMemoryError(
            f"There is not enough memory to read {path} ({cause}). Use fewer jobs, ask a cluster "
            "for more memory, or give a part of the subjects."
        )
    if isinstance(error, PermissionError):
        return InputError(f"{path} may not be read. Check its permissions.")
    # Libraries also seek to absurd places in a damaged file, which is an invalid argument.
    if code in errno.errorcode and code != errno.EINVAL:
        return InputError(f"The system could not read {path} ({cause}). Check the disk or share.")
    if isinstance(error, ImportError):
        return InputError(f"{path} needs a library that is missing ({cause}). Reinstall neuroscd.")
    if isinstance(error, RecursionError):
        return InputError(f"{path} is nested too deeply to be read. Save the data alone.")
    for starts, (endings, truth) in _SIGNATURES.items():
        if head.startswith(starts) and path.suffix.lower() not in endings.split():
            return InputError(f"{path} is not {what}, but {truth}.")
    # The libraries raise a dozen unrelated types for a damaged file.
    return InputError(
        f"{path} is truncated, damaged or not {what} ({cause}). Copy or write it again."
    )
