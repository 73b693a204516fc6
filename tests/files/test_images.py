import gzip
import os

import nibabel
import numpy as np
import pytest
from nilearn.maskers import NiftiLabelsMasker, NiftiSpheresMasker

from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.files import cache
from neuroscd.files.images import header_t_r, region_signals
from neuroscd.files.regions import Regions
from tests.cohort.synthetic import AFFINE, COORDS, SHAPE, volumes, write_image

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.mark.parametrize("seed", range(12))
def test_spheres_equal_nilearns_on_any_grid(tmp_path, seed):
    rng = np.random.default_rng(seed)
    affine = np.diag([*(rng.choice([1, 2, 3, 6], 3) * rng.choice([-1, 1], 3)), 1.0])
    if seed % 3 == 0:
        affine[:3, :3] = np.linalg.qr(rng.normal(size=(3, 3)))[0] @ affine[:3, :3]
    affine[:3, 3] = rng.integers(-20, 20, 3)
    path = write_image(tmp_path / "scan.nii.gz", rng.normal(size=(*SHAPE, 4)), affine)
    seeds = nibabel.affines.apply_affine(affine, rng.uniform(1, 7, (10, 3))).round(seed % 2)
    radius = [0.5, 2.0, 5.0, 6.0][seed % 4]
    expected = NiftiSpheresMasker(seeds, radius=radius, allow_overlap=True).fit_transform(path)
    np.testing.assert_allclose(region_signals(path, Regions(seeds, radius)), expected, atol=1e-12)


@pytest.mark.parametrize("dtype", ["<i2", ">i2"])
def test_scaled_int16_gives_what_its_float_copy_gives(tmp_path, dtype):
    image = nibabel.Nifti1Image(volumes(0), AFFINE, nibabel.Nifti1Header(endianness=dtype[0]))
    image.set_data_dtype(dtype)
    nibabel.save(image, tmp_path / "int.nii")
    stored = nibabel.load(tmp_path / "int.nii")
    assert stored.dataobj.slope != 1
    copy = write_image(tmp_path / "float.nii", stored.get_fdata())
    np.testing.assert_allclose(
        region_signals(tmp_path / "int.nii", Regions(COORDS)),
        NiftiSpheresMasker(COORDS, radius=5).fit_transform(copy),
        rtol=1e-12,
    )


def test_plain_int16_means_are_not_truncated(tmp_path):
    whole = volumes(0).astype(np.int16)
    signals = [
        region_signals(write_image(tmp_path / f"{kind}.nii", whole.astype(kind)), Regions(COORDS))
        for kind in ("int16", "float32")
    ]
    np.testing.assert_array_equal(*signals)
    assert (signals[0] % 1).any()


def test_a_long_scan_is_read_in_pieces(tmp_path, monkeypatch):
    path = write_image(tmp_path / "scan.nii.gz", volumes(0, 23))
    whole = region_signals(path, Regions(COORDS))
    monkeypatch.setattr("neuroscd.files.images._CHUNK_BYTES", 5 * 4 * np.prod(SHAPE))
    np.testing.assert_array_equal(region_signals(path, Regions(COORDS)), whole)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_parcels_equal_nilearns_after_resampling(tmp_path):
    labels = np.random.default_rng(0).choice([0, 3, 7, 20], (16, 16, 13)).astype(np.int32)
    affine = np.array([[2.0, 0, 0, -15.5], [0, 2, 0, -15.5], [0, 0, 2, -12.5], [0, 0, 0, 1]])
    path = write_image(tmp_path / "scan.nii", volumes(0, 5).astype(float))
    expected = NiftiLabelsMasker(nibabel.Nifti1Image(labels, affine)).fit_transform(path)
    regions = Regions(None, 0, np.array([3, 7, 20]), labels, affine)
    np.testing.assert_allclose(region_signals(path, regions), expected)


def test_regions_out_of_view_or_flickering_are_nan(tmp_path):
    data = volumes(0, 5)
    data[5, 5, 4, 2] = np.nan
    data[8, 2, 2] = np.nan
    seeds = np.array([[0, 0, 0], [-9, -9, -6], [90, 0, 0.0]])
    signals = region_signals(write_image(tmp_path / "scan.nii", data), Regions(seeds))
    assert np.isnan(signals).all(axis=0).tolist() == [True, False, True]


def test_geometry_is_built_once_for_a_grid():
    first = Regions(COORDS).on_grid(SHAPE, AFFINE)
    assert Regions(COORDS.copy()).on_grid(SHAPE, AFFINE.copy()) is first
    assert Regions(COORDS, 6).on_grid(SHAPE, AFFINE) is not first


def test_bad_images_are_refused_with_their_cause(tmp_path):
    def refused(path, cause):
        with pytest.raises(InputError, match=f"{path.name}.*{cause}"):
            region_signals(path, Regions(COORDS))

    refused(write_image(tmp_path / "mean.nii", volumes(0)[..., 0]), "3-D image")
    refused(write_image(tmp_path / "nowhere.nii", volumes(0), None), "sform")
    for name in ("cut.nii", "cut.nii.gz"):
        path = write_image(tmp_path / name, volumes(0))
        path.write_bytes(path.read_bytes()[:-5000])
        refused(path, "truncated")
    content = write_image(tmp_path / "whole.nii", volumes(0)).read_bytes()
    flipped = bytearray(gzip.compress(content, 0))
    flipped[100_000] ^= 1
    (tmp_path / "flipped.nii.gz").write_bytes(flipped)
    refused(tmp_path / "flipped.nii.gz", "CRC")
    header = nibabel.load(tmp_path / "whole.nii").header
    header.set_data_shape((9000, 9000, 9000, 100))
    (tmp_path / "huge.nii").write_bytes(header.binaryblock + bytes(4))
    refused(tmp_path / "huge.nii", "limits")


def test_a_header_gives_the_repetition_time_only_with_a_unit():
    image = nibabel.Nifti1Image(volumes(0, 2), AFFINE)
    assert header_t_r(image) is None
    image.header.set_zooms((3, 3, 3, 720))
    image.header.set_xyzt_units("mm", "msec")
    assert header_t_r(image) == 0.72


def test_the_cache_serves_only_the_same_file_and_regions(tmp_path, monkeypatch):
    reads = []
    monkeypatch.setattr(cache, "region_signals", lambda *a: reads.append(a) or region_signals(*a))
    path, folder = write_image(tmp_path / "scan.nii", volumes(0)), tmp_path / "cache"
    first = cache.cached_signals(path, Regions(COORDS), folder)
    np.testing.assert_array_equal(cache.cached_signals(path, Regions(COORDS), folder), first)
    assert len(reads) == 1
    cache.cached_signals(path, Regions(COORDS, 4), folder)
    assert len(reads) == 2

    before = path.stat()
    write_image(path, volumes(1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    changed = cache.cached_signals(path, Regions(COORDS), folder)
    assert not np.allclose(changed, first)
    for entry in folder.rglob("*.npz"):
        entry.write_bytes(entry.read_bytes()[:100])
    np.testing.assert_array_equal(cache.cached_signals(path, Regions(COORDS), folder), changed)


def test_a_cache_that_cannot_be_written_only_warns(tmp_path):
    path = write_image(tmp_path / "scan.nii", volumes(0))
    with pytest.warns(NeuroscdWarning, match="Nothing is cached"):
        assert cache.cached_signals(path, Regions(COORDS), path).shape == (60, 6)
