"""Limits far above real use, checked before memory is taken."""

import math
import os
from collections.abc import Sequence

from neuroscd.errors import InputError

MAX_NODES = 5_000
MAX_SUBJECTS = 200_000
MAX_VOLUMES = 100_000
MAX_VOXELS = 512**3
MAX_TEXT_BYTES = 2**30
MAX_ARRAY_BYTES = 2**37


def check_nodes(count: int, name: object) -> None:
    """Refuse more nodes than any parcellation has."""
    if count > MAX_NODES:
        raise InputError(
            f"{name} has {count:,} nodes, and the limit is {MAX_NODES:,}. "
            "Average voxels or vertices into regions first."
        )


def check_subjects(count: int, name: object) -> None:
    """Refuse more subjects than any study has."""
    if count > MAX_SUBJECTS:
        raise InputError(
            f"{name} has {count:,} subjects or files, and the limit is {MAX_SUBJECTS:,}. "
            "Give a part of them."
        )


def check_text(size: int, name: object) -> None:
    """Refuse more bytes of text than any table has."""
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{name} holds more than {MAX_TEXT_BYTES // 2**20:,} MiB of text, which is the limit. "
            "Save large arrays as .npy."
        )


def check_array(shape: Sequence[int], itemsize: int, name: object) -> None:
    """Refuse an array that is over the limit, or larger than this computer's memory."""
    size = math.prod(int(length) for length in shape) * itemsize
    room = min(MAX_ARRAY_BYTES, _physical_memory())
    if size > room:
        raise InputError(
            f"{name} needs {size / 2**30:,.1f} GiB, and the limit on this computer is "
            f"{room / 2**30:,.1f} GiB. Use fewer subjects or nodes, or float32."
        )


def check_shape(shape: Sequence[int], itemsize: int, name: object) -> None:
    """Refuse stored data by its header. Two axes of one length are a matrix's nodes."""
    for length in shape:
        if list(shape).count(length) > 1:
            check_nodes(length, name)
    check_array(shape, itemsize, name)


def _physical_memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return MAX_ARRAY_BYTES
