"""Wording that messages about input share."""

import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from neuroscd.errors import InputError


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
        link = " (it is a link whose target has not been fetched)" if path.is_symlink() else ""
        raise InputError(f"{path}: no such file{link}. Check the path.")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Copy or write it again.")
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} may not be read. Check its permissions.") from error
    except Exception as error:
        # The libraries raise a dozen unrelated types for a damaged file.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path} is truncated, damaged or not {what} ({cause}). Copy or write it again."
        ) from error
