import hashlib
from pathlib import Path

import numpy as np
import pytest
import rdata

from neuroscd.cohort import load_cohort
from neuroscd.datasets import cobre_matrices, fetch_cobre
from neuroscd.errors import InputError, NeuroscdWarning

WRITTEN_BY_R = Path(__file__).with_name("synthetic_cobre.rda")


@pytest.fixture
def url(host, monkeypatch):
    """Publish the synthetic file as if it were the real one."""
    content = host.files["data.rda"] = WRITTEN_BY_R.read_bytes()
    blob = hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()
    monkeypatch.setattr(cobre_matrices, "BLOB", blob)
    return f"{host.url}/data.rda"


def test_edges_nodes_and_people_are_where_r_put_them(url, capsys):
    cohort = fetch_cobre(url=url)
    assert "non-commercial" in capsys.readouterr().err
    assert any("CC BY-NC" in note for note in cohort.notes)
    i, j = np.indices((263, 263)) + 1
    for person, connectome in enumerate(cohort.connectomes, start=1):
        upper = np.triu(i % 7 / 8 - j % 5 / 16 + person / 64, 1)
        np.testing.assert_array_equal(connectome, upper + upper.T)
    assert cohort.atlas.numbers.tolist() == [*range(1, 75), *range(76, 265)]
    assert cohort.excluded["id"].tolist() == ["75"]
    diagnoses = cohort.participants.set_index("participant_id")["diagnosis"]
    assert list(diagnoses.index[diagnoses == "schizophrenia"]) == ["0090005", "0090001", "0090002"]
    assert list(diagnoses.index[diagnoses == "control"]) == ["0090013", "0090014", "0090020"]
    assert list(cohort.groups) == list(diagnoses.index)


def test_saved_matrices_are_not_transformed_again(url, tmp_path):
    cohort = fetch_cobre(url=url)
    cohort.save(tmp_path / "cobre.npz")
    np.testing.assert_array_equal(
        load_cohort(tmp_path / "cobre.npz").connectomes, cohort.connectomes
    )


def test_cache_serves_without_network(url, tmp_path, capsys):
    whole = fetch_cobre(url=url, verbose=False)
    assert capsys.readouterr().err == ""
    assert (tmp_path / "cache" / "cobre" / "COBRE.data.rda").is_file()
    few = fetch_cobre(n_subjects=2, verbose=False)
    np.testing.assert_array_equal(few.connectomes, whole.connectomes[[0, 2]])
    assert few.participants["diagnosis"].tolist() == ["schizophrenia", "control"]
    with pytest.raises(InputError, match=r"cannot be reached.*https://.*local="):
        fetch_cobre(data_dir=tmp_path / "other")


def test_download_of_another_file_is_refused(host):
    host.files["data.rda"] = WRITTEN_BY_R.read_bytes()
    with pytest.raises(InputError, match=r"checksum.*local="):
        fetch_cobre(url=f"{host.url}/data.rda")


def test_local_copy_of_another_file_is_flagged():
    with pytest.warns(NeuroscdWarning, match="differs from the published file"):
        cohort = fetch_cobre(local=WRITTEN_BY_R)
    assert "may not be the paper's data" in cohort.notes[0]


@pytest.mark.filterwarnings("error")
def test_local_copy_of_the_published_file(url, host, tmp_path):
    (tmp_path / "COBRE.data.rda").write_bytes(WRITTEN_BY_R.read_bytes())
    assert len(fetch_cobre(local=tmp_path).connectomes) == 6
    assert not host.requests


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X.cobre": np.zeros((2, 45))}, "34453 finite edges"),
        ({"Y.cobre": np.array([1.0, 2.0])}, "codes the classes"),
        ({"X.cobre": "text"}, "holds no list COBRE.data"),
    ],
)
def test_other_layouts_are_refused(tmp_path, change, message):
    data = {
        "X.cobre": np.zeros((2, 34453)),
        "Y.cobre": np.array([1.0, -1.0]),
        "subject.label": np.array([1.0, 2.0]),
    }
    rdata.write_rda(tmp_path / "other.rda", {"COBRE.data": data | change})
    with pytest.raises(InputError, match=message):
        fetch_cobre(local=tmp_path / "other.rda")


def test_bad_arguments(url, tmp_path):
    (tmp_path / "page.rda").write_text("<html>Not the raw file</html>")
    for arguments, message in [
        ({"source": "graphs"}, "source is 'graphs'"),
        ({"n_subjects": 1}, "at least 2"),
        ({"n_subjects": 7, "url": url}, "there are 6 people"),
        ({"local": tmp_path / "absent"}, "no such file"),
        ({"local": tmp_path / "page.rda"}, "a web page"),
        ({"data_dir": tmp_path / "page.rda", "url": url}, "cannot be used"),
    ]:
        with pytest.raises(InputError, match=message):
            fetch_cobre(**arguments)
