"""Only a damaged file is called damaged."""

import errno
import io
import pickle
import zipfile

import numpy as np
import pytest
import rdata
from scipy.io import savemat

from neuroscd.errors import InputError
from neuroscd.files.arrays import read_array
from neuroscd.files.messages import reading
from tests.cohort.synthetic import correlations


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def write_zip(stream):
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("content.xml", "<a/>")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.npy", b"version https://git-lfs.github.com/spec/v1\n", "not fetched"),
        ("a.mat", b"/annex/objects/MD5E-s1--0.mat\n", "datalad get"),
        ("a.rds", b"<!DOCTYPE html><html>Not found", "web page"),
        ("a.npy", pickle.dumps([1, 2]), "pickle"),
        ("a.npz", written(lambda stream: np.save(stream, np.eye(3))), "ending .npy"),
        ("a.npy", written(lambda stream: np.savez(stream, np.eye(3))), "ending .npz"),
        ("a.rda", written(lambda stream: savemat(stream, {"a": 1})), "ending .mat"),
        ("a.mat", b"# Created by Octave 8.4.0\n# name: a\n", "Octave"),
        ("a.mat", b"   1.0000000e+00   2.0000000e-01\n", "is text"),
        ("a.xlsx", written(write_zip), "damaged workbook"),
        ("a.npz", written(write_zip), "without NumPy arrays"),
        ("a.csv", b'a,b\n1,"2\n3,4\n', "line 2.*quotation mark"),
    ],
    ids=range(12),
)
def test_a_sound_file_of_another_kind(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as caught:
        read_array(tmp_path / name)
    assert "damaged or" not in str(caught.value)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (MemoryError(), "not enough memory"),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), "not enough memory"),
        (OSError(errno.EMFILE, "Too many open files"), "system could not read"),
        (PermissionError(), "permissions"),
        (ImportError("No module named h5py"), "library"),
    ],
)
def test_the_computers_faults_are_not_the_files(tmp_path, error, cause):
    (tmp_path / "a.npy").write_text("content")
    with pytest.raises(InputError, match=cause) as caught, reading(tmp_path / "a.npy", "an array"):
        raise error
    assert isinstance(caught.value, MemoryError) == ("memory" in cause)


def test_too_many_nodes_are_refused_by_the_header(tmp_path):
    header = {"descr": "<f4", "fortran_order": False, "shape": (2, 6000, 6000)}
    content = written(lambda stream: np.lib.format.write_array_header_1_0(stream, header))
    (tmp_path / "a.npy").write_bytes(content)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("fc.npy", content)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="6,000 nodes, and the limit is 5,000"):
            read_array(tmp_path / name)


@pytest.mark.parametrize("ending", ["npy", "npz", "mat", "rds"])
def test_a_cut_file_is_damaged(tmp_path, ending):
    write = {"npy": np.save, "npz": np.savez, "rds": rdata.write_rds}.get(ending)
    write = write or (lambda path, stack: savemat(path, {"fc": stack}))
    write(path := tmp_path / f"a.{ending}", correlations(4))
    content = path.read_bytes()
    for share in (0.2, 0.5, 0.9):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match="truncated, damaged"):
            read_array(path)
