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
        (["aal"], "power264"),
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
