"""Tables of participants and of nodes, as other programs write them."""

import zipfile

import nibabel
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.io import savemat

from neuroscd.cohort import load_atlas
from neuroscd.errors import InputError, NeuroscdWarning
from tests.cohort.synthetic import correlations, load

CODED = pd.DataFrame({"id": [11.0, 12, 13], "dx": [1.0, 2, 9], "mood": [1.0, 4, 7]})


def test_spss_labels_and_missing_codes(tmp_path):
    labels = {"dx": {1: "control", 2: "patient", 9: "refused"}, "mood": {1: "low", 7: "high"}}
    pyreadstat.write_sav(
        CODED, tmp_path / "a.sav", variable_value_labels=labels, missing_ranges={"dx": [9]}
    )
    table = load(correlations(3), tmp_path / "a.sav").participants
    assert table["participant_id"].tolist() == ["11", "12", "13"]
    assert table["dx"].fillna("").tolist() == ["control", "patient", ""]
    assert table["dx_code"].tolist()[:2] == [1, 2] and table["mood"].tolist() == [1, 4, 7]


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels_and_missing_values(tmp_path, version):
    table = CODED.assign(dx=pd.Categorical(["contrôle", "patient", None]))
    table.to_stata(tmp_path / "a.dta", write_index=False, version=version)
    table = load(correlations(3), tmp_path / "a.dta").participants
    assert table["dx"].fillna("").tolist() == ["contrôle", "patient", ""]


def test_a_libreoffice_workbook_and_matlab_vectors(tmp_path):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = [[*CODED], *CODED.to_numpy().tolist()]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<a><table:table table:name="s">{body}</table:table></a>')
    savemat(tmp_path / "a.mat", {name: column.to_numpy() for name, column in CODED.items()})
    for name in ("a.ods", "a.mat"):
        table = load(correlations(3), tmp_path / name).participants
        assert table["participant_id"].tolist() == ["11", "12", "13"]
        assert table["mood"].tolist() == [1, 4, 7]


@pytest.mark.parametrize("name", ["a.sav", "a.dta", "a.xls"])
def test_a_damaged_table_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(InputError, match=rf"{name} is .*damaged"):
        load(correlations(3), tmp_path / name)


NAMES, PLACES = ["Left A", "Area 4", "B"], [[-1.5, 2, 3], [4, -5, 6], [7, 8, 9]]
WORDS = ["lh-a", "lh-b", "rh-a"]


@pytest.mark.parametrize(
    ("form", "names", "numbered", "placed"),
    [
        ("{k},{name},{x},{y},{z}", NAMES, True, True),
        ("{k} {name} {x} {y} {z}", NAMES, True, True),
        ("{name};{x};{y};{z}", NAMES, False, True),
        ("{x}\t{y}\t{z}\t{name}", NAMES, False, True),
        ("{k} {x} {y} {z}", None, True, True),
        ("{x} {y} {z} {k}", None, True, True),
        ("{x} {y} {z} 1 2.5 {name}", WORDS, False, True),
        ("{k} {name} 10 20 30 0 # a remark", WORDS, True, False),
        ("{k} X.{k} {name} 10 20 30 255\n{k} X.{k} again 10 20 30 255", WORDS, True, False),
        ('{k} 10 20 30 1 1 1 "{name}"', NAMES, True, False),
        ("{name}\n{k} 10 20 30 255", NAMES, True, False),
        ("X{k}\t{name}\t{k}", WORDS, True, False),
        (
            "{name}",
            ["Default network", "Gyrus, anterior part", "Gyrus, posterior part"],
            False,
            False,
        ),
        ("{name}", ["Area 1", "Area 2", "Cortex 1"], False, False),
    ],
)
@pytest.mark.filterwarnings("ignore:.*columns that begin with 'X2'")
def test_tables_of_nodes_without_a_header(tmp_path, form, names, numbered, placed):
    rows = zip((2, 5, 9), names or "abc", PLACES, strict=True)
    lines = [form.format(k=k, name=name, x=x, y=y, z=z) for k, name, (x, y, z) in rows]
    (tmp_path / "a.txt").write_text('# Given "as is", by a name\n\n' + "\n".join(lines))
    atlas = load_atlas(tmp_path / "a.txt")
    assert atlas.numbers.tolist() == ([2, 5, 9] if numbered else [1, 2, 3])
    assert atlas.names == (names or ["2", "5", "9"])
    assert (atlas.coords.tolist() == PLACES) if placed else atlas.coords is None


@pytest.mark.parametrize(
    "text",
    [
        "1,a,10,20,30\n2,b,40,50,60\n3,c,70,80,90",
        "1,a,-1,2,3,40.5\n2,b,4,5,6,50\n3,c,7,8,9,60",
        "name,sag,cor,ax\na,-1,2.5,3\nb,4,-5,6\nc,7,8,-9",
        "name,peak\na,-1 2 3\nb,4 -5 6\nc,7 8 9",
    ],
)
def test_what_may_be_coordinates_is_never_dropped_in_silence(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.warns(NeuroscdWarning, match="coordinates"):
        assert load_atlas(tmp_path / "a.csv").names == ["a", "b", "c"]


def test_cifti_labels(tmp_path):
    labels = {key: (name, (1, 0, 0, 1)) for key, name in enumerate(["???", "a", "unused", "b"])}
    vertices = nibabel.cifti2.BrainModelAxis.from_mask(np.ones(4, bool), name="CortexLeft")
    header = nibabel.cifti2.LabelAxis(["parcels"], [labels]), vertices
    nibabel.Cifti2Image(np.array([[3.0, 0, 1, 3]]), header).to_filename(tmp_path / "a.dlabel.nii")
    atlas = load_atlas(tmp_path / "a.dlabel.nii")
    assert (atlas.numbers.tolist(), atlas.names) == ([1, 3], ["a", "b"])


def test_real_tables_of_nodes(outside_data):
    folder = outside_data / "more_formats" / "atlases"
    for name in ("Schaefer100-7.csv", "Schaefer200-17.csv"):
        table, atlas = pd.read_csv(folder / name), load_atlas(folder / name)
        assert (atlas.names, [*atlas.systems]) == ([*table["region"]], [*table["network"]])
        np.testing.assert_array_equal(atlas.coords, table[[*"xyz"]])
    for name, cut in (
        ("schaefer100x7NodeNames.txt", 1),
        ("schaefer200x17NodeNames.txt", 1),
        ("Schaefer100_Tian_S1_label.txt", 6),
    ):
        assert load_atlas(folder / name).names == (folder / name).read_text().split()[::cut]
    table = pd.read_csv(folder / "neuroparc_AAL.csv", header=None)[1:]
    atlas = load_atlas(folder / "neuroparc_AAL.csv")
    assert (atlas.numbers.tolist(), atlas.names) == ([*table[0]], [*table[1]])
    table = pd.read_csv(folder / "atlas-Gordon_dseg.tsv", sep="\t")
    assert load_atlas(folder / "atlas-Gordon_dseg.tsv").names == [*table["label"]]
    with pytest.warns(NeuroscdWarning, match="flatmap"):
        graph = load_atlas(folder / "freesurferaparc.graphml")
    assert (len(graph), graph.numbers[55], graph.names[55]) == (83, 56, "lh.isthmuscingulate")
