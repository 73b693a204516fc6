"""Images and fMRIPrep folders, against plain nilearn."""

import json

import nibabel
import numpy as np
import pandas as pd
import pytest
from nilearn.interfaces.fmriprep import load_confounds_strategy
from nilearn.maskers import NiftiLabelsMasker, NiftiSpheresMasker

from neuroscd.errors import InputError, NeuroscdWarning
from tests.cohort.synthetic import (
    AFFINE,
    COORDS,
    SHAPE,
    excluded,
    fisher,
    load,
    people,
    series,
    volumes,
    write_image,
    write_run,
)

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def by_nilearn(path, confounds=None, sample_mask=None, **cleaning):
    """Return the connectome and the number of kept volumes."""
    image = nibabel.load(path)
    masker = NiftiSpheresMasker(COORDS, radius=5, standardize="zscore_sample", **cleaning)
    signals = masker.fit_transform(
        nibabel.Nifti1Image(image.get_fdata(), image.affine),
        confounds=confounds,
        sample_mask=sample_mask,
    )
    return fisher(np.corrcoef(signals.T)), len(signals)


def by_strategy(path, strategy="simple", settings=(), **cleaning):
    return by_nilearn(
        path, *load_confounds_strategy(str(path), strategy, **dict(settings)), **cleaning
    )


def test_an_uneven_fmriprep_folder_equals_a_plain_nilearn_script(tmp_path):
    good = [
        write_run(tmp_path, "sub-01_task-rest_run-1", 0, 110, spikes=[20, 23, 60]),
        write_run(tmp_path, "sub-01_task-rest_run-2", 1, 70, fd=0.3),
        write_run(tmp_path, "sub-02_task-rest_run-1", 2),
        write_run(tmp_path, "sub-03_task-rest_run-2", 3),
    ]
    cut = write_run(tmp_path, "sub-02_task-rest_run-2", 4)
    cut.write_bytes(cut.read_bytes()[:-9000])
    scrubbed = write_run(tmp_path, "sub-03_task-rest_run-1", 5, spikes=range(2, 70, 4))
    restless = write_run(tmp_path, "sub-04_task-rest", 6, fd=0.7)
    write_run(tmp_path, "sub-01_task-rest_run-1", 0, 110, space="T1w", spikes=[20, 23, 60])
    write_run(tmp_path, "sub-05_task-nback", 7)
    write_image(tmp_path / "sub-01/anat/sub-01_desc-preproc_T1w.nii.gz", volumes(0)[..., 0])
    before = sorted(tmp_path.rglob("*"))

    with pytest.raises(InputError, match=r"--task.*nback, rest"):
        load(tmp_path, people(5), COORDS)
    options = {"task": "rest", "denoise": "scrubbing"}
    with pytest.warns(NeuroscdWarning, match="3 scans could not be used|Exclusions cost 1 of 4"):
        cohort = load(tmp_path, people(5), COORDS, **options)
    z, n = zip(*(by_strategy(path, "scrubbing") for path in good), strict=True)
    expected = [np.average(z[:2], axis=0, weights=n[:2]), z[2], z[3]]
    np.testing.assert_allclose(cohort.connectomes, expected, atol=1e-9)
    np.testing.assert_allclose(cohort.participants["mean_fd"], [0.19, 0.1, 0.1], atol=0.005)
    reasons = excluded(cohort, "scan")
    assert "truncated" in reasons[cut.name] and "motion" in reasons[restless.name]
    assert "0 of 70 volumes" in reasons[scrubbed.name]
    assert [*excluded(cohort, "subject"), *excluded(cohort, "row")] == ["sub-04", "sub-05"]
    assert "'scrubbing' strategy" in cohort.methods() and "kept volumes" in cohort.methods()
    assert sorted(tmp_path.rglob("*")) == before

    with pytest.warns(NeuroscdWarning):
        parallel = load(tmp_path, people(5), COORDS, n_jobs=2, cache=False, **options)
    np.testing.assert_array_equal(parallel.connectomes, cohort.connectomes)
    assert parallel.summary() == cohort.summary()
    with pytest.raises(InputError, match=cut.name):
        load(tmp_path, people(5), COORDS, strict=True, **options)


def test_filters_take_the_repetition_time_from_the_sidecar(tmp_path):
    path = write_run(tmp_path, "sub-01_task-rest", 0, 150)
    band = {"high_pass": 0.01, "low_pass": 0.15, "detrend": True}
    expected = by_strategy(path, settings={"global_signal": "basic"}, t_r=2.0, **band)[0]
    cohort = load(tmp_path, atlas=COORDS, global_signal=True, **band)
    np.testing.assert_allclose(cohort.connectomes[0], expected, atol=1e-8)
    with pytest.raises(InputError, match=r"below 0.25 Hz"):
        load(tmp_path, atlas=COORDS, low_pass=0.3)
    next(tmp_path.rglob("*.json")).unlink()
    with pytest.raises(InputError, match="repetition time"):
        load(tmp_path, atlas=COORDS, **band)
    (tmp_path / "task-rest_bold.json").write_text(json.dumps({"RepetitionTime": 2}))
    inherited = load(tmp_path, atlas=COORDS, global_signal=True, **band)
    np.testing.assert_array_equal(inherited.connectomes, cohort.connectomes)


@pytest.mark.parametrize("censored", [[20, 79], [0, 1, 99], [50]])
def test_a_censored_volume_never_leaks_through_the_filter(tmp_path, censored):
    marks = pd.DataFrame({"scrub": 1 * np.isin(np.arange(100), censored)})
    marks.to_csv(tmp_path / "marks.tsv", index=False)
    results = []
    for spike in (0, 1000):
        np.save(tmp_path / "sub-01.npy", series(0, 100) + spike * marks.to_numpy())
        options = {"confounds": tmp_path / "marks.tsv", "censor_column": "scrub", "t_r": 2}
        results.append(load([tmp_path / "sub-01.npy"], atlas=COORDS, low_pass=0.1, **options))
    np.testing.assert_array_equal(results[0].connectomes, results[1].connectomes)


def test_old_names_and_uncompressed_images(tmp_path):
    path = write_run(tmp_path, "sub-01_task-rest", 0)
    expected = by_strategy(path)[0]
    nibabel.save(nibabel.load(path), path.with_suffix(""))
    path.unlink()
    table = next(tmp_path.rglob("*.tsv"))
    table.rename(str(table).replace("timeseries", "regressors"))
    np.testing.assert_allclose(load(tmp_path, atlas=COORDS).connectomes[0], expected, atol=1e-9)
    with pytest.raises(InputError, match=r"compcor needs.*json"):
        load(tmp_path, atlas=COORDS, denoise="compcor")


def test_spaces_are_chosen_or_listed(tmp_path):
    write_run(tmp_path, "sub-01_task-rest", 0, space="T1w")
    with pytest.raises(InputError, match="not in MNI space"):
        load(tmp_path, atlas=COORDS)
    write_run(tmp_path, "sub-01_task-rest", 1)
    path = write_run(tmp_path, "sub-01_task-rest", 2, space="MNI152NLin6Asym")
    with pytest.raises(InputError, match="MNI152NLin2009cAsym, MNI152NLin6Asym"):
        load(tmp_path, atlas=COORDS)
    cohort = load(tmp_path, atlas=COORDS, space="MNI152NLin6Asym")
    np.testing.assert_allclose(cohort.connectomes[0], by_strategy(path)[0], atol=1e-9)


def test_raw_bids_is_refused(tmp_path):
    write_image(tmp_path / "sub-01/func/sub-01_task-rest_bold.nii", volumes(0))
    (tmp_path / "dataset_description.json").write_text('{"Name": "raw"}')
    with pytest.raises(InputError, match="raw BIDS"):
        load(tmp_path)


def test_a_sphere_outside_the_brain_mask_is_dead(tmp_path):
    path = write_run(tmp_path, "sub-01_task-rest", 0)
    mask = np.ones(SHAPE, dtype=np.uint8)
    mask[6:, :5, :5] = 0
    write_image(path.with_name(path.name.replace("preproc_bold", "brain_mask")), mask)
    assert list(excluded(load(tmp_path, atlas=COORDS), "node")) == ["1"]


def confound_table(seed):
    return pd.DataFrame(series(seed, 60, 3), columns=["motion_tx", "motion_ty", "wm_avg"])


@pytest.mark.parametrize(
    ("image", "table"),
    [
        ("sub-0{}_bold.nii.gz", "sub-0{}_confounds.tsv"),
        ("sub-0{}_task-rest_bold.nii", "confounds/sub-0{}_confounds.tsv"),
        ("fmri_000{}.nii.gz", "fmri_000{}.tsv.gz"),
        ("s{0}/rest.nii", "s{0}/confounds.tsv"),
    ],
)
def test_plain_images_find_their_confounds(tmp_path, image, table):
    expected = []
    for k in (1, 2):
        path = write_image(tmp_path / image.format(k), volumes(k).astype(np.int16))
        (tmp_path / table.format(k)).parent.mkdir(exist_ok=True)
        confound_table(k).to_csv(tmp_path / table.format(k), sep="\t", index=False)
        expected.append(by_nilearn(path, confound_table(k), detrend=True)[0])
    np.testing.assert_allclose(load(tmp_path, people(2), COORDS).connectomes, expected, atol=1e-9)
    (tmp_path / table.format(2)).unlink()
    with pytest.warns(NeuroscdWarning):
        cohort = load(tmp_path, people(2), COORDS)
    assert list(excluded(cohort, "scan").values()) == ["its confound file is missing"]


def test_explicit_lists_with_a_choice_of_columns(tmp_path):
    images, tables, expected = [], [], []
    for k in (1, 2):
        images.append(write_image(tmp_path / f"a/fmri_004000{k}.nii.gz", volumes(k)))
        table = confound_table(k).assign(FD=0.1 * k, scrub=1 * (np.arange(60) % 9 == 0))
        table.to_csv(path := tmp_path / f"fmri_004000{k}.tsv.gz", sep="\t", index=False)
        tables.insert(0, path)
        kept = np.flatnonzero(table["scrub"] == 0)
        expected.append(by_nilearn(images[-1], table.iloc[:, :2], kept, detrend=True)[0])
    pd.DataFrame({"ID": [40001, 40002]}).to_csv(tmp_path / "phenotypic_data.tsv.gz", index=False)
    arguments = (images, tmp_path / "phenotypic_data.tsv.gz", COORDS)
    cohort = load(*arguments, confounds=tables, confound_columns="motion_*", censor_column="scrub")
    np.testing.assert_allclose(cohort.connectomes, expected, atol=1e-9)
    np.testing.assert_allclose(cohort.participants["mean_fd"], [0.1, 0.2])
    with pytest.raises(InputError, match=r"no column 'csf'.*wm_avg"):
        load(*arguments, confounds=tables, confound_columns=["csf"])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (confound_table(0)[:59], "59 rows, but its scan has 60"),
        (confound_table(0).mask(confound_table(0) > 1), "missing or non-numeric"),
        (pd.DataFrame(series(0, 60, 58)).add_prefix("c"), "too few for 58 confounds"),
    ],
)
def test_bad_confounds(tmp_path, table, cause):
    write_image(tmp_path / "scan.nii", volumes(0))
    table.to_csv(tmp_path / "scan.csv", index=False)
    with pytest.raises(InputError, match=cause):
        load(tmp_path, atlas=COORDS)


def test_a_label_image_beside_the_scans(tmp_path):
    labels = np.random.default_rng(0).integers(0, 5, SHAPE).astype(np.int16)
    atlas = write_image(tmp_path / "parcels.nii.gz", labels)
    path = write_image(tmp_path / "sub-01.nii", volumes(0).astype(float))
    signals = NiftiLabelsMasker(nibabel.Nifti1Image(labels, AFFINE)).fit_transform(path)
    cohort = load(tmp_path, atlas=atlas, detrend=False)
    np.testing.assert_allclose(cohort.connectomes[0], fisher(np.corrcoef(signals.T)), atol=1e-9)


def test_a_rerun_reads_no_image_and_still_follows_new_options(tmp_path, monkeypatch, cache_folder):
    path = write_run(tmp_path, "sub-01_task-rest", 0)
    load(tmp_path, atlas=COORDS)
    assert len(list(cache_folder.rglob("*.npz"))) == 1
    monkeypatch.setattr("neuroscd.files.cache.region_signals", None)
    cohort = load(tmp_path, atlas=COORDS, denoise="none", detrend=False)
    steady = by_nilearn(path, sample_mask=np.arange(1, 70))[0]
    np.testing.assert_allclose(cohort.connectomes[0], steady, atol=1e-9)
