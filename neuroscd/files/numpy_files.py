"""NumPy's .npy and .npz, never unpickled."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.limits import check_array
from neuroscd.files.messages import reading
from neuroscd.files.variables import choose_variable, flatten

# Smaller files are read whole, so that the result does not depend on the file staying as it is.
MAP_FROM_BYTES = 2**28


def read_npy(path: Path) -> Contents:
    """Read an array; a large one is mapped into memory instead."""
    with reading(path, "a NumPy .npy file"):
        with path.open("rb") as stream:
            if _checked_dtype(stream, path).hasobject:
                raise _pickle_error(path)
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        return Contents(mapped if mapped.nbytes >= MAP_FROM_BYTES else np.array(mapped))


def read_npz(path: Path, variable: str | None) -> Contents:
    """Read the data in an archive of arrays, with any labels, coordinates and IDs beside it."""
    with reading(path, "a NumPy .npz file"):
        pickled = []
        with zipfile.ZipFile(path) as archive:
            check_array([sum(member.file_size for member in archive.infolist())], 1, path)
            for name in archive.namelist():
                with archive.open(name) as stream:
                    if _checked_dtype(stream, path).hasobject:
                        pickled.append(name.removesuffix(".npy"))
        with np.load(path, allow_pickle=False) as arrays:
            plain = {name: arrays[name] for name in arrays.files if name not in pickled}
        if pickled and (variable is None or variable in pickled):
            # They may be the IDs or the labels, without which the rest could be misread.
            raise _pickle_error(f"{path} ({', '.join(pickled)})")
        if {"indptr", "indices", "format"} <= set(plain) or {"row", "col", "format"} <= set(plain):
            from scipy.sparse import load_npz

            check_array(plain["shape"], 8, path)
            return Contents(load_npz(path).toarray())
    return choose_variable(flatten(plain), variable, path)


def _checked_dtype(stream: IO[bytes], path: Path) -> np.dtype:
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    check_array(shape, dtype.itemsize, path)
    return dtype


def _pickle_error(name: object) -> InputError:
    return InputError(
        f"{name} holds pickled Python objects, which could run code and are never loaded. "
        "Save plain arrays of numbers or text."
    )
