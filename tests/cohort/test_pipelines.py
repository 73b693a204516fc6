"""Synthetic folders, laid out as each tool lays out its own."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from neuroscd.errors import InputError, NeuroscdWarning
from neuroscd.files.names import entities_of
from tests.cohort.synthetic import (
    COORDS,
    NAMES,
    SHAPE,
    correlation,
    excluded,
    fisher,
    fmriprep_confounds,
    load,
    load_told,
    people,
    series,
    volumes,
    write_image,
    write_run,
)


def z_of(signals):
    return fisher(np.corrcoef(signals.T))


def write_tsv(path, table, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(table).to_csv(path, sep="\t", na_rep="n/a", **{"index": False} | options)


def test_names_are_parsed_as_nilearn_parses_them():
    from nilearn.interfaces.bids import parse_bids_filename

    name = "sub-01_ses-pre_task-rest_run-02_space-MNI152NLin6Asym_res-2_desc-preproc_bold.nii.gz"
    theirs = parse_bids_filename(name)
    assert entities_of(Path(name)) == {**theirs["entities"], "suffix": theirs["suffix"]}
    # nilearn cuts a label at its second hyphen, which would make two people one.
    assert entities_of(Path("sub-A-01_bold.nii"))["sub"] == "A-01"


@pytest.mark.parametrize("options", [{"denoise": "none"}, {"confound_columns": ["trans_x"]}])
@pytest.mark.parametrize("column", ["non_steady_state_outlier00", "NonSteadyStateOutlier00"])
def test_non_steady_volumes_always_go(tmp_path, options, column):
    path = write_run(tmp_path, "sub-01_task-rest", 0)
    table = fmriprep_confounds(0, 70).rename(columns={"non_steady_state_outlier00": column})
    write_tsv(next(path.parent.glob("*.tsv")), table)
    before = load(tmp_path, atlas=COORDS, **options)
    write_image(path, volumes(0, 70) + np.float32(900) * (np.arange(70) == 0))
    after = load(tmp_path, atlas=COORDS, **options)
    np.testing.assert_allclose(after.connectomes, before.connectomes)
    assert after.volumes.tolist() == [69] and "non-steady-state" in after.methods()


def test_fmripreps_table_serves_the_signals_beside_it(tmp_path):
    write_tsv(tmp_path / "sub-01_task-rest_timeseries.tsv", series(0))
    write_tsv(
        tmp_path / "sub-01_task-rest_desc-confounds_timeseries.tsv", fmriprep_confounds(0, 60)
    )
    cohort = load(tmp_path)
    np.testing.assert_allclose(cohort.connectomes[0], z_of(series(0)[1:]))
    assert cohort.participants["mean_fd"][0] == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("space", ["MNIInfant", "MNIPediatricAsym"])
def test_adult_coordinates_are_not_laid_on_children_in_silence(tmp_path, space):
    write_run(tmp_path, "sub-01_task-rest", 0, space=space)
    with pytest.raises(InputError, match=space):
        load(tmp_path)
    assert space in load_told(tmp_path, atlas=COORDS)[1]
    assert len(load(tmp_path, atlas=COORDS, space=space)) == 1
    write_run(tmp_path, "sub-01_task-rest", 0)
    assert load(tmp_path, atlas=COORDS).recipe["entities"]["space"] == ["MNI152NLin2009cAsym"]


@pytest.mark.parametrize(
    "ending", ["brain_mask.nii.gz", "preproc_bold.nii.gz", "preproc_bold.json"]
)
def test_an_unfetched_file_is_not_an_absent_one(tmp_path, ending):
    path = write_run(tmp_path, "sub-01_task-rest", 0)
    link = path.with_name(path.name.replace("preproc_bold.nii.gz", ending))
    link.unlink(missing_ok=True)
    link.symlink_to(tmp_path / ".git/annex/objects/content")
    with pytest.raises(InputError, match="datalad get"):
        load(tmp_path, atlas=COORDS, high_pass=0.01)


def test_the_names_of_fmriprep_before_1_2(tmp_path):
    start = tmp_path / "sub-01_task-rest_bold"
    write_image(Path(f"{start}_space-MNI152NLin2009cAsym_preproc.nii.gz"), volumes(0))
    mask = np.ones(SHAPE, dtype=np.uint8)
    mask[6:, :5, :5] = 0
    write_image(Path(f"{start}_space-MNI152NLin2009cAsym_brainmask.nii.gz"), mask)
    table = {"X": series(0)[:, 0], "stdDVARS": 1.0, "FramewiseDisplacement": 0.2}
    write_tsv(f"{start}_confounds.tsv", table)
    cohort = load(tmp_path, atlas=COORDS, confound_columns=["X"])
    assert list(excluded(cohort, "node")) == ["1"]
    assert cohort.participants["mean_fd"][0] == pytest.approx(0.2)


def test_aroma_images_are_read_by_their_entity_and_motion_is_not_put_back(tmp_path):
    path = write_run(tmp_path, "sub-01_task-rest", 0)
    write_image(path.with_name(path.name.replace("preproc", "smoothAROMAnonaggr")), volumes(1, 70))
    by_entity = load(tmp_path, atlas=COORDS, entities={"desc": "smoothAROMAnonaggr"})
    by_strategy = load(tmp_path, atlas=COORDS, denoise="ica_aroma")
    np.testing.assert_array_equal(by_entity.connectomes, by_strategy.connectomes)


@pytest.mark.parametrize("name", ["my_tsv_files", "job[1]"])
def test_strategies_work_under_any_temporary_folder(tmp_path, monkeypatch, name):
    path = write_run(tmp_path / "data", "sub-01_task-rest", 0)
    table = next(path.parent.glob("*.tsv"))
    write_tsv(table, fmriprep_confounds(0, 70).assign(a_comp_cor_00=series(0, 70)[:, 0]))
    table.with_suffix(".json").write_text(json.dumps({"a_comp_cor_00": {"Mask": "combined"}}))
    (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    assert "a_comp_cor_00" in load(path, atlas=COORDS, denoise="compcor").recipe["confounds"]


XCPD_NAMES = {
    "0.6": ("atlas-A_measure-pearsoncorrelation_conmat", "atlas-A_timeseries"),
    "0.8": ("seg-A_stat-pearsoncorrelation_relmat", "seg-A_stat-mean_timeseries"),
    "26": ("atlas-A_stat-pearsoncorrelation_relmat", "atlas-A_stat-mean_timeseries"),
}


def write_xcpd(folder, scan, signals, version, fd=0.1, n_outliers=10, tag="", tables=True):
    start = f"{folder}/sub-01/func/sub-01{tag}_{scan}"
    frame = pd.DataFrame(signals, columns=[name + tag for name in NAMES])
    matrix, own = (f"{start}_space-MNI152NLin6Asym_{end}.tsv" for end in XCPD_NAMES[version])
    write_tsv(matrix, frame[n_outliers:].corr(), index=True, index_label="Node")
    write_tsv(own, frame)
    column, n = "framewise_displacement", len(signals)
    if tables:
        write_tsv(f"{start}_outliers.tsv", {column + tag: 1 * (np.arange(n) < n_outliers)})
    if tables and version == "26":
        motion = {column + tag: np.full(n, 0.9), f"{column}_filtered{tag}": fd}
        write_tsv(f"{start}_motion.tsv", motion)
    elif tables:
        write_tsv(f"{start}_desc-filtered_motion.tsv", {column: np.full(n, fd)})


@pytest.mark.parametrize("kind", ["matrices", "timeseries"])
@pytest.mark.parametrize(
    ("version", "tag"), [("0.6", ""), ("0.8", ""), ("26", ""), ("26", "_hash-e083b4a2")]
)
def test_each_of_xcpds_volumes_counts_once(tmp_path, version, tag, kind):
    runs, alone = [series(0, 80), series(1, 40)], series(2, 50)
    write_xcpd(tmp_path, "task-rest_run-1", runs[0], version, tag=tag)
    write_xcpd(tmp_path, "task-rest_run-2", runs[1], version, 0.4, 0, tag)
    write_xcpd(tmp_path, "task-rest", np.vstack(runs), version, tag=tag, tables=False)
    write_xcpd(tmp_path, "task-nback", alone, version, 0.2, tag=tag)
    cohort = load(tmp_path, task=["rest", "nback"], kind=kind)
    expected = (110 * z_of(np.vstack(runs)[10:]) + 40 * z_of(alone[10:])) / 150
    np.testing.assert_allclose(cohort.connectomes[0], expected)
    assert cohort.volumes.tolist() == [150] and cohort.atlas.names == NAMES
    assert cohort.participants["mean_fd"][0] == pytest.approx(0.2)


def test_xcpds_images_are_censored_and_not_denoised_again(tmp_path):
    raw = write_run(tmp_path / "fmriprep", "sub-01_task-rest", 0, 60)
    write_xcpd(tmp_path / "xcpd", "task-rest", series(0), "26")
    start = tmp_path / "xcpd/sub-01/func/sub-01_task-rest_space-MNI152NLin6Asym"
    write_image(Path(f"{start}_desc-denoisedSmoothed_bold.nii.gz"), volumes(1))
    expected = load(write_image(tmp_path / "a/cut.nii", volumes(0)[..., 10:]), atlas=COORDS)
    for data in (volumes(0), volumes(0)[..., 10:]):
        write_image(Path(f"{start}_desc-denoised_bold.nii.gz"), data)
        cohort = load([raw.parent, start.parent], atlas=COORDS, entities={"desc": "denoised"})
        np.testing.assert_allclose(cohort.connectomes, expected.connectomes)
        assert cohort.participants["mean_fd"][0] == pytest.approx(0.1)


@pytest.mark.parametrize("kind", ["matrices", "timeseries"])
@pytest.mark.parametrize(
    ("key", "own", "matrix", "sidecar"),
    [
        *(
            (
                key,
                "seg-A_desc-x_timeseries",
                "seg-A_meas-PearsonCorrelation_desc-x_relmat",
                "desc-x",
            )
            for key in ("MeanFramewiseDisplacement", "MeanFrameWiseDisplacement")
        ),
        (
            "FDMean",
            "feature-f_atlas-A_timeseries",
            "feature-f_atlas-A_desc-correlation_matrix",
            "feature-f_atlas-A",
        ),
    ],
)
def test_motion_in_sidecars_is_used_for_either_form(tmp_path, kind, key, own, matrix, sidecar):
    for k, fd in enumerate([0.1, 0.9, 0.3, None]):
        start = f"{tmp_path}/sub-0{k + 1}/func/sub-0{k + 1}_task-rest"
        write_tsv(f"{start}_{own}.tsv", series(k, 60 + k), header=False)
        write_tsv(f"{start}_{matrix}.tsv", correlation(k, 6, 60 + k), header=False)
        if key == "FDMean":
            covariance = matrix.replace("correlation", "covariance")
            write_tsv(f"{start}_{covariance}.tsv", 9 * correlation(k), header=False)
        Path(f"{start}_{sidecar}_timeseries.json").write_text(json.dumps({key: fd}))
    cohort, told = load_told(tmp_path, kind=kind)
    np.testing.assert_array_equal(cohort.participants["mean_fd"], [0.1, 0.3, np.nan])
    assert cohort.volumes.tolist() == [60, 62, 63]
    assert "No motion is on record for sub-04" in told and "--max-mean-fd" in told


def write_netcorr(stem, signals):
    np.savetxt(f"{stem}.netts", signals.T, fmt="%.8e", delimiter="\t")
    lines = [
        "# 6  # Number of network ROIs",
        "# 1  # Number of netcc matrices",
        "# WITH_ROI_LABELS",
    ]
    lines += ["\t".join(NAMES), "\t".join("123456"), "# CC"]
    lines += ["\t".join(f"{value:.8f}" for value in row) for row in np.corrcoef(signals.T)]
    Path(f"{stem}.netcc").write_text("\n".join(lines))


@pytest.mark.parametrize("kind", [None, "matrices"])
def test_afnis_zeroed_volumes_do_not_count(tmp_path, kind):
    signals = np.vstack([series(0, 40), np.zeros((25, 6))])
    write_netcorr(tmp_path / "sub-01_000", signals)
    cohort = load(tmp_path, kind=kind)
    np.testing.assert_allclose(cohort.connectomes[0], z_of(signals[:40]), atol=1e-6)
    assert cohort.volumes.tolist() == [40] and cohort.atlas.names == NAMES
    write_netcorr(tmp_path / "sub-01_001", series(1))
    with pytest.raises(InputError, match="different sets of regions"):
        load(tmp_path, kind=kind)


def test_zeroed_volumes_of_images_do_not_count(tmp_path):
    data = volumes(0)
    data[..., 5:25] = 0
    assert load(write_image(tmp_path / "errts.nii", data), atlas=COORDS).volumes.tolist() == [40]


@pytest.mark.parametrize("kind", [None, "matrices"])
def test_a_dpabi_working_folder(tmp_path, kind):
    runs = {}
    for k, (prefix, who) in enumerate((p, w) for w in ("Sub_001", "Sub_002") for p in ("", "S2_")):
        folder = tmp_path / f"{prefix}Results/{prefix}ROISignals_FunImgARWSDCF"
        labels = np.delete(np.arange(1, 31), [11] if k == 2 else [])
        runs[k] = series(k, 60, 30)
        own = runs[k][:, labels - 1]
        write_tsv(
            folder / f"ROI_OrderKey_{who}.tsv",
            {"Order": range(len(labels)), "Label in Mask": labels, "ROI Definition": "aal.nii"},
        )
        forms = {"ROISignals": own, "ROICorrelation": np.corrcoef(own.T)}
        for form, values in (forms | {"ROICorrelation_FisherZ": z_of(own)}).items():
            savemat(folder / f"{form}_{who}.mat", {form: values})
            np.savetxt(folder / f"{form}_{who}.txt", values)
        motion = tmp_path / f"RealignParameter/{who}/{prefix}FD_Power_{who}.txt"
        write_tsv(motion, np.full(60, (k + 1) / 10), header=False)
    cohort = load(tmp_path, people(2), kind=kind)
    np.testing.assert_allclose(
        cohort.connectomes, [z_of(np.delete(r, 11, 1)) for r in runs.values()]
    )
    np.testing.assert_allclose(cohort.participants["mean_fd"], [0.1, 0.2, 0.3, 0.4])
    assert cohort.participants["session"].tolist() == ["1", "2", "1", "2"]
    assert cohort.volumes.tolist() == [60] * 4


def test_conns_seed_maps_and_conditions(tmp_path):
    names = np.array(NAMES, dtype=object)
    content = {"Z": fisher(correlation(0)), "names": names, "names2": names}
    savemat(tmp_path / "resultsROI_Subject001_Condition001.mat", content)
    for source in (1, 2):
        path = tmp_path / f"BETA_Subject001_Condition001_Source00{source}.nii"
        write_image(path, volumes(0)[..., 0])
    np.testing.assert_allclose(load(tmp_path).connectomes[0], content["Z"])
    savemat(tmp_path / "resultsROI_Subject001_Condition002.mat", content)
    with pytest.raises(InputError, match="pattern"):
        load(tmp_path)


def test_netmats_are_subjects_with_or_without_their_list_of_ids(tmp_path):
    netmats = np.array([10 * fisher(correlation(k)) for k in range(40)])
    (folder := tmp_path / "netmats/d6").mkdir(parents=True)
    np.savetxt(path := folder / "netmats1.txt", netmats.reshape(40, -1))
    np.testing.assert_allclose(load(path).connectomes, netmats)
    table = pd.DataFrame({"Subject": 100000 + np.arange(45)})
    with pytest.raises(InputError, match=r"40 subjects.*45 rows"):
        load(path, table)
    np.savetxt(tmp_path / "subjectIDs.txt", 100044 - np.arange(40), fmt="%d")
    np.testing.assert_allclose(load(path, table).connectomes, netmats[::-1])


@pytest.mark.parametrize(
    ("matrix", "centres"),
    [
        ("S1_connectmat", "S1_region_xyz_centers"),
        ("S1_connectivity_matrix_file", "S1_region_xyz_centers"),
        ("Study_S1_connectmat", "Study_region_xyz_centers_file"),
    ],
)
def test_umcds_coordinates_order_the_nodes(tmp_path, matrix, centres):
    order = [3, 1, 5, 0, 2, 4]
    np.savetxt(tmp_path / f"{matrix}.txt", correlation(0)[np.ix_(order, order)])
    np.savetxt(tmp_path / f"{centres}.txt", COORDS[order])
    np.testing.assert_allclose(load(tmp_path, atlas=COORDS).connectomes[0], fisher(correlation(0)))


def test_a_table_of_another_length_is_not_ignored_in_silence(tmp_path):
    write_xcpd(tmp_path, "task-rest", series(0), "0.8")
    write_tsv(next(tmp_path.rglob("*timeseries.tsv")), pd.DataFrame(series(0, 55), columns=NAMES))
    with pytest.warns(NeuroscdWarning, match="another length"):
        load(tmp_path, kind="timeseries")
