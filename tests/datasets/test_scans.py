import nibabel
import numpy as np
import pandas as pd
import pytest
from nilearn.interfaces.fmriprep import load_confounds_strategy
from scipy.spatial.distance import cdist

from neuroscd.cohort import load_cohort
from neuroscd.datasets import make_cohort, write_scans
from neuroscd.errors import InputError

UPPER = np.triu_indices(264, 1)


@pytest.fixture(scope="module")
def truth():
    return make_cohort(3, random_state=0)


def sphere_signals(path, coords):
    image = nibabel.load(path)
    voxels = np.argwhere(np.ones(image.shape[:3]))
    inside = cdist(coords, nibabel.affines.apply_affine(image.affine, voxels)) <= 5
    assert inside.any(axis=1).all() and inside.sum(axis=0).max() == 1
    data = image.get_fdata().reshape(len(voxels), -1)
    return np.column_stack([data[sphere].mean(axis=0) for sphere in inside])


def likeness(signals, confounds, connectome):
    design = np.column_stack([np.ones(len(signals)), confounds])
    cleaned = signals - design @ np.linalg.lstsq(design, signals)[0]
    return np.corrcoef(np.corrcoef(cleaned.T)[UPPER], connectome[UPPER])[0, 1]


def test_images_hold_the_cohort_once_confounds_are_removed(tmp_path, truth):
    scans = write_scans(tmp_path / "study", 3, random_state=0)
    np.testing.assert_array_equal(scans.labels, truth.labels)
    table = pd.read_csv(scans.participants, sep="\t")
    pd.testing.assert_frame_equal(table, truth.cohort.participants, check_dtype=False)
    assert "synthetic" in (scans.source / "README.md").read_text()
    signals = sphere_signals(scans.source / "sub-02_bold.nii.gz", truth.cohort.atlas.coords)
    confounds = pd.read_csv(scans.source / "sub-02_confounds.tsv", sep="\t")
    connectome = truth.cohort.connectomes[1]
    assert likeness(signals, confounds, connectome) > 0.95
    assert likeness(signals, np.empty((len(signals), 0)), connectome) < 0.5


def test_nilearn_reads_the_fmriprep_layout(tmp_path, truth):
    scans = write_scans(tmp_path, 3, layout="fmriprep", random_state=0)
    (image,) = scans.source.glob("sub-03/func/*_space-MNI*_desc-preproc_bold.nii.gz")
    signals = sphere_signals(image, truth.cohort.atlas.coords)
    for strategy in ("simple", "scrubbing", "compcor"):
        confounds, _ = load_confounds_strategy(str(image), strategy)
        assert likeness(signals, confounds, truth.cohort.connectomes[2]) > 0.85
    (table,) = image.parent.glob("*.tsv")
    displacement = pd.read_csv(table, sep="\t")["framewise_displacement"]
    assert displacement.mean() == pytest.approx(truth.cohort.participants["mean_fd"][2])


@pytest.mark.parametrize("layout", ["plain", "fmriprep"])
def test_load_cohort_needs_no_options(tmp_path, truth, layout):
    scans = write_scans(tmp_path / "study", 3, layout=layout, random_state=0)
    cohort = load_cohort(scans.source, scans.participants)
    assert cohort.excluded.empty
    for found, planted in zip(cohort.connectomes, truth.cohort.connectomes, strict=True):
        assert np.corrcoef(found[UPPER], planted[UPPER])[0, 1] > 0.85


@pytest.mark.parametrize("earlier", ["plain", "fmriprep"])
def test_an_earlier_study_is_replaced_and_nothing_else(tmp_path, earlier):
    write_scans(tmp_path / "used", 3, layout=earlier, random_state=1)
    (tmp_path / "used" / "notes.txt").write_text("mine")
    used, fresh = (write_scans(tmp_path / name, 2, random_state=0) for name in ("used", "fresh"))
    contents = {path.name: path.read_bytes() for path in fresh.source.iterdir()}
    assert {p.name: p.read_bytes() for p in used.source.iterdir()} == contents | {
        "notes.txt": b"mine"
    }


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "participants.tsv").write_text("real")
    with pytest.raises(InputError, match="not an empty folder"):
        write_scans(tmp_path, 2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["real"]
    with pytest.raises(InputError, match="layout is 'bids'"):
        write_scans(tmp_path / "new", 2, layout="bids")
