"""NumPy's .npy and .npz, never unpickled."""

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.limits import check_array, check_shape
from neuroscd.files.messages import reading
from neuroscd.files.variables import Unreadable, choose_variable, flatten, over_limit

# Smaller files are read whole, so that the result does not depend on the file staying as it is.
MAP_FROM_BYTES = 2**28


def read_npy(path: Path) -> Contents:
    """Read an array; a large one is mapped into memory instead."""
    with reading(path, "a NumPy .npy file"):
        with path.open("rb") as stream:
            shape, dtype = _header(stream)
        if dtype.hasobject:
            raise _pickle_error(path)
        check_shape(shape, dtype.itemsize, path)
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        return Contents(mapped if mapped.nbytes >= MAP_FROM_BYTES else np.array(mapped))


def read_npz(path: Path, variable: str | None) -> Contents:
    """Read the data in an archive of arrays, with any labels, coordinates and IDs beside it."""
    with reading(path, "a NumPy .npz file"):
        content: dict[str, Any] = {}
        pickled = []
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            if not members:
                raise InputError(f"{path} is a zip archive without NumPy arrays. Unpack it.")
            for member in members:
                name = member.removesuffix(".npy")
                with archive.open(member) as stream:
                    shape, dtype = _header(stream)
                content[name] = over_limit(shape, dtype.itemsize, f"{path} ({name})")
                if dtype.hasobject:
                    pickled.append(name)
                    content[name] = Unreadable("pickled Python objects, which are never loaded")
            plain = [name for name, unread in content.items() if unread is None]
            check_array([sum(archive.getinfo(f"{name}.npy").file_size for name in plain)], 1, path)
        if pickled and (variable is None or variable in pickled):
            # They may be the IDs or the labels, without which the rest could be misread.
            raise _pickle_error(f"{path} ({', '.join(pickled)})")
        with np.load(path, allow_pickle=False) as arrays:
            content |= {name: arrays[name] for name in plain}
        if {"indptr", "indices", "format"} <= set(plain) or {"row", "col", "format"} <= set(plain):
            from scipy.sparse import load_npz

            check_shape(content["shape"].tolist(), 8, path)
            return Contents(load_npz(path).toarray())
    return choose_variable(flatten(content, path), variable, path)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    return shape, dtype


def _pickle_error(name: object) -> InputError:
    return InputError(
        f"{name} holds pickled Python objects, which could run code and are never loaded. "
        "Save plain arrays of numbers or text."
    )
