import gzip

import nibabel
import numpy as np
import pandas as pd
import pytest

from neuroscd.cohort import load_cohort
from neuroscd.datasets import fetch_cobre, make_cohort, write_scans
from neuroscd.errors import InputError, NeuroscdWarning

PHENOTYPES = """\
ID\tCurrent Age\tGender\tHandedness\tSubject Type\tDiagnosis\tFrames OK\tFD\tFD Scrubbed
90061\t18\tMale\tRight\tControl\tNone\t133\t0.25\t0.22
90003\t41\tFemale\tLeft\tPatient\t295.3\t60\t0.61\t0.30
90090\t33\tFemale\tRight\tControl\tNone\t150\t0.16\t0.16
90046\t52\tMale\tBoth\tPatient\t295.70 depressed type\t76\t0.37\t0.27
"""
IDS = ["0090003", "0090046", "0090061", "0090090"]
MOTION = [f"motion_{kind}{axis}" for kind in "tr" for axis in "xyz"]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """Synthetic files, named and laid out like the release's."""
    scans = write_scans(tmp_path_factory.mktemp("scans"), 4, random_state=0)
    files = {
        "README.md": b"synthetic",
        "phenotypic_data.tsv.gz": gzip.compress(PHENOTYPES.encode()),
    }
    for number, subject in enumerate(IDS, start=1):
        table = pd.read_csv(scans.source / f"sub-0{number}_confounds.tsv", sep="\t")
        table.columns = [*MOTION, "wm_avg", "vent_avg", *["slow_drift"] * 3]
        extra = np.random.default_rng(number).random((len(table), 5)) * [0.3, 0, 1, 1, 1]
        names = ["FD", "scrub", "global_signal_pca", "compcor", "compcor"]
        table = pd.concat([table, pd.DataFrame(extra, columns=names)], axis=1)
        text = table.to_csv(sep="\t", index=False)
        files[f"fmri_{subject}.tsv.gz"] = gzip.compress(text.encode())
        files[f"fmri_{subject}.nii.gz"] = (scans.source / f"sub-0{number}_bold.nii.gz").read_bytes()
    return files


@pytest.fixture
def url(host, release):
    host.files.update(release)
    return f"{host.url}/article"


@pytest.fixture
def copy(release, tmp_path):
    """The release as nilearn left it, with the tables unpacked."""
    folder = tmp_path / "copy"
    folder.mkdir()
    for name, content in release.items():
        if name.endswith(".tsv.gz"):
            name, content = name.removesuffix(".gz"), gzip.decompress(content)
        (folder / name).write_bytes(content)
    return folder


@pytest.mark.parametrize("pages", [True, False])
def test_files_and_rows_belong_together(host, url, release, pages, capsys):
    host.largest_page, host.honours_pages = 3, pages
    data = fetch_cobre("images", url=url)
    assert "CC BY-NC" in capsys.readouterr().err
    table = data.participants
    assert table["participant_id"].tolist() == IDS
    assert table["diagnosis"].tolist() == ["schizophrenia"] * 2 + ["control"] * 2
    assert table["diagnosis_code"].tolist()[2:] == ["None", "None"]
    assert table["age"].tolist() == [41, 52, 18, 33]
    assert table["mean_fd"].tolist() == [0.61, 0.37, 0.25, 0.16]
    assert data.t_r == nibabel.load(data.images[0]).header.get_zooms()[3]
    for subject, image, confounds in zip(IDS, data.images, data.confounds, strict=True):
        assert image.read_bytes() == release[f"fmri_{subject}.nii.gz"]
        chosen = pd.read_csv(confounds, sep="\t")
        drifts = ["slow_drift_1", "slow_drift_2", "slow_drift_3"]
        assert list(chosen) == [*MOTION, "wm_avg", "vent_avg", *drifts, "FD"]
        published = pd.read_csv(image.with_name(f"fmri_{subject}.tsv.gz"), sep="\t")
        np.testing.assert_array_equal(chosen, published.iloc[:, :12])


def test_load_cohort_takes_what_is_fetched(url):
    data = fetch_cobre("images", url=url, verbose=False)
    cohort = load_cohort(data.images, data.participants, confounds=data.confounds, t_r=data.t_r)
    assert cohort.participants["participant_id"].tolist() == IDS
    truth = make_cohort(4, random_state=0).cohort.connectomes
    for found, planted in zip(cohort.connectomes, truth, strict=True):
        assert np.corrcoef(found.ravel(), planted.ravel())[0, 1] > 0.95


def test_only_the_chosen_are_fetched_and_then_need_no_network(host, url):
    data = fetch_cobre("images", url=url, n_subjects=2, verbose=False)
    assert data.participants["participant_id"].tolist() == ["0090003", "0090061"]
    assert not any("0090046" in name for name, _ in host.requests)
    assert fetch_cobre("images", n_subjects=2, verbose=False).images == data.images
    with pytest.raises(InputError, match=r"cannot be reached.*doi.org.*local="):
        fetch_cobre("images", verbose=False)


def test_faults_of_the_server_are_named(host, url):
    host.statuses = [404]
    with pytest.raises(InputError, match="HTTP 404"):
        fetch_cobre("images", url=url)
    host.statuses = [200]
    with pytest.raises(InputError, match="did not answer with a list"):
        fetch_cobre("images", url=url)
    host.corrupt.add("fmri_0090046.nii.gz")
    with pytest.raises(InputError, match=r"fmri_0090046.*checksum"):
        fetch_cobre("images", url=url)
    del host.files["fmri_0090046.nii.gz"]
    with pytest.raises(InputError, match="does not list fmri_0090046"):
        fetch_cobre("images", url=url)


def test_local_copy_is_only_read_and_its_gaps_are_reported(copy):
    (copy / "fmri_0090046.nii.gz").unlink()
    disenrolled = "\t".join(["90070", *["Disenrolled"] * 8])
    (copy / "phenotypic_data.tsv").write_text(f"{PHENOTYPES}{disenrolled}\n")
    before = sorted(copy.iterdir())
    with pytest.warns(NeuroscdWarning) as caught:
        data = fetch_cobre("images", local=copy)
    unknown, absent = (str(warning.message) for warning in caught)
    assert "0090070" in unknown and "0090046" in absent
    assert data.participants["age"].tolist() == [41, 18, 33]
    assert [image.parent for image in data.images] == [copy] * 3
    assert sorted(copy.iterdir()) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("phenotypic_data.tsv", "ID\tAge\n1\t2\n", "has 2 columns"),
        (
            "phenotypic_data.tsv",
            PHENOTYPES.replace("Patient", "1").replace("Control", "0"),
            "fifth",
        ),
        ("fmri_0090003.tsv", "a\tb\n1\t2\n", "no column that begins with motion_"),
        ("fmri_0090003.tsv", None, "holds fmri_0090003.tsv.gz"),
    ],
    ids=["columns", "diagnosis", "confounds", "absent"],
)
def test_other_layouts_are_refused(copy, name, text, message):
    (copy / name).unlink()
    if text:
        (copy / name).write_text(text)
    with pytest.raises(InputError, match=message):
        fetch_cobre("images", local=copy)
