import json
import subprocess
import sys

import nibabel
import numpy as np
import pandas as pd
import pytest
from nilearn import datasets

from neuroscd.cohort import Atlas, load_atlas
from neuroscd.errors import InputError
from tests.cohort.synthetic import AFFINE, COORDS, SHAPE


def test_power_has_nilearns_order_and_the_published_systems():
    atlas = load_atlas("Power-264")
    np.testing.assert_array_equal(atlas.coords, datasets.fetch_coords_power_2011().rois[[*"xyz"]])
    sizes = [int((atlas.systems == system).sum()) for system in atlas.system_colors]
    assert sizes == [30, 5, 14, 13, 58, 5, 31, 25, 18, 13, 9, 11, 4, 28]
    assert load_atlas(datasets.fetch_coords_power_2011()) == atlas


@pytest.mark.parametrize(
    ("name", "fetch"),
    [
        ("seitzman300", datasets.fetch_coords_seitzman_2018),
        ("dosenbach160", datasets.fetch_coords_dosenbach_2010),
    ],
)
def test_names_give_the_published_order_and_objects_their_own(name, fetch):
    for atlas, fetched in ((load_atlas(name), fetch(False)), (load_atlas(fetch()), fetch())):
        np.testing.assert_allclose(atlas.coords, fetched.rois)
        assert atlas.systems.tolist() == list(fetched.networks)


def test_subsets_keep_numbers_and_survive_json():
    atlas = load_atlas("power263").subset([0, 74, 200])
    assert atlas.numbers.tolist() == [1, 76, 202]
    assert list(atlas.system_colors) == ["Default mode", "Fronto-parietal", "Uncertain"]
    assert Atlas.from_dict(json.loads(json.dumps(atlas.to_dict()))) == atlas != load_atlas("power")


def test_tables_as_people_write_them(tmp_path):
    text = "ROI;Name;X;Y;Z;Network\n4;a;1,5;2;3;Visual\n5;b;-1;2;3;visual \n9;c;0;0;0;\n"
    (tmp_path / "nodes.csv").write_text(text)
    atlas = load_atlas(tmp_path / "nodes.csv")
    assert (atlas.numbers.tolist(), atlas.names) == ([4, 5, 9], ["a", "b", "c"])
    assert (atlas.coords[0, 0], atlas.systems.tolist()) == (1.5, ["Visual", "Visual", "Unassigned"])
    np.savetxt(tmp_path / "centres.txt", COORDS)
    np.testing.assert_array_equal(load_atlas(tmp_path / "centres.txt").coords, COORDS)


def test_schaefers_names_give_their_networks():
    names = ["7Networks_LH_Vis_1", "7Networks_RH_Default_PFC_2", "7Networks_RH_Vis_3"]
    assert load_atlas(pd.DataFrame({"name": names})).systems.tolist() == ["Vis", "Default", "Vis"]


def label_image():
    volume = np.zeros(SHAPE, dtype=np.int16)
    volume[1:3, 1:4, 1:4], volume[7:10, 5:8, 1:4], volume[7:10, 1:4, 5:8] = 7, 2, 30
    return nibabel.Nifti1Image(volume, AFFINE)


def test_a_label_image_with_its_table_or_from_nilearn(tmp_path):
    nibabel.save(label_image(), tmp_path / "parcels.nii.gz")
    table = pd.DataFrame({"index": [0, 30, 7, 2, 8], "name": ["none", "c", "b", "a", "absent"]})
    table.to_csv(tmp_path / "parcels.tsv", sep="\t", index=False)
    fetched = {"maps": label_image(), "labels": ["Background", "a", "b", "c"], "lut": table}
    for atlas in (load_atlas(tmp_path / "parcels.nii.gz"), load_atlas(fetched)):
        assert (atlas.numbers.tolist(), atlas.names) == ([2, 7, 30], ["a", "b", "c"])
        np.testing.assert_allclose(atlas.coords[:2], [[-9, 3, -6], [10.5, -9, -6]])
        assert Atlas.from_dict(json.loads(json.dumps(atlas.to_dict()))) == atlas


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["glasser"], "power264"),
        ([pd.DataFrame({"size": [1, 2]})], "x, y and z"),
        ([pd.DataFrame({"x": [1, None], "y": 0, "z": 0})], "node 2"),
        ([nibabel.Nifti1Image(np.ones((3, 3, 3, 2)), AFFINE)], "probabilistic"),
        ([nibabel.Nifti1Image(np.arange(27).reshape(3, 3, 3) / 7, AFFINE)], "not a label image"),
        ([label_image(), pd.DataFrame({"name": ["a", "b"]})], "does not cover"),
    ],
)
def test_bad_atlases(arguments, cause):
    with pytest.raises(InputError, match=cause):
        load_atlas(*arguments)


def test_power_loads_without_nilearn():
    code = (
        "import sys, neuroscd.cohort as c; c.load_atlas('power'); print('nilearn' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    "text",
    [
        "1\tleft insula\n2\tPCC\n3\tV1\n",
        "# A lookup table\n0 Unknown 0 0 0 0\n1 left insula 9 9 9 0\n2 PCC 8 8 8 0\n3 V1 7 7 7 0\n",
        "left insula\nPCC\nV1\n",
        "Our atlas\n\nIndex;NAME\n1;left insula \n\n2;PCC\n3;V1\n",
    ],
)
def test_a_table_of_names_needs_no_header(tmp_path, text):
    (tmp_path / "nodes.txt").write_text(text)
    atlas = load_atlas(tmp_path / "nodes.txt")
    assert atlas.names == ["left insula", "PCC", "V1"] and atlas.numbers.tolist() == [1, 2, 3]


def test_systems_are_spelled_as_most_nodes_spell_them(tmp_path):
    typed = ["visual.", "Visual", "\uff36isual", "Visual", "-", "n/a"]
    systems = load_atlas(pd.DataFrame({"system": typed})).systems.tolist()
    assert systems == ["Visual"] * 4 + ["Unassigned"] * 2
    words = ["\u89c6\u89c9", "\u9ed8\u8ba4", "\u89c6\u89c9"]
    for encoding in ("gbk", "utf-8"):
        (tmp_path / "nodes.csv").write_text("\n".join(["system", *words]), encoding)
        assert load_atlas(tmp_path / "nodes.csv", encoding="gbk").systems.tolist() == words


def test_a_row_of_units_and_a_missing_name_are_forgiven(tmp_path):
    rows = ["node;name;x;y;z", ";;mm;mm;mm", "1;PCC;0,5;1;2", "2;;3;4;5", "3;V1;6;7;8"]
    (tmp_path / "nodes.csv").write_text("\n".join(rows))
    with pytest.warns(UserWarning, match="skipped line 2"):
        atlas = load_atlas(tmp_path / "nodes.csv")
    assert atlas.names == ["PCC", "2", "V1"] and atlas.coords[0].tolist() == [0.5, 1, 2]
