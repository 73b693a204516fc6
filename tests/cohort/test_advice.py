"""Following a refusal's advice leads to a cohort."""

import ast
import re
import warnings

import nibabel
import numpy as np
import pandas as pd
import pytest
from nilearn.image import concat_imgs
from scipy.io import savemat

from neuroscd.errors import InputError
from tests.cohort.synthetic import (
    AFFINE,
    COORDS,
    correlations,
    fisher,
    load,
    load_told,
    people,
    series,
    volumes,
)
from tests.cohort.test_marks import NAMES, OLD_NAMES, labelled

STACK = correlations(6)
IDS = [f"P{k}" for k in range(11, 17)]
TABLE = people(6).assign(participant_id=IDS, group=["patient"] * 3 + ["control"] * 3)


def files(folder, names):
    for name, matrix in zip(names, correlations(len(names)), strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / name, matrix)
    return folder


def two_stacks(folder):
    for name, part in (("patients", STACK[:3]), ("controls", STACK[3:])):
        savemat(folder / f"{name}.mat", {"fc": np.moveaxis(part, 0, 2)})
    return folder


def visits(folder, **columns):
    files(folder, [f"sub-{who}_ses-{k}.txt" for who in IDS[:3] for k in (1, 2)])
    table = pd.DataFrame({"participant_id": np.repeat(IDS[:3], 2), "score": np.arange(6) / 4})
    return {
        "source": folder,
        "participants": table.assign(**{k: v * 3 for k, v in columns.items()}),
    }


# Each returns the arguments that are refused, and for advice in words, what the user then does.
def renamed(_):
    return {"source": labelled(OLD_NAMES), "atlas": pd.DataFrame({"name": NAMES})}, {}


def two_editions(_):
    return {"source": labelled(OLD_NAMES) + labelled(NAMES, 6)[3:], "dead": "nodes"}, {}


def values_or_count(_):
    source = labelled([str(k) for k in range(1, 12)])
    return {"source": source, "atlas": pd.DataFrame({"name": NAMES})}, {}


def background_column(_):
    source = labelled([str(k) for k in range(13)])
    return {"source": source, "atlas": pd.DataFrame({"name": NAMES})}, {}


def visits_from_zero(folder):
    return visits(folder, visit=[0, 1]), {}


def rival_visits(folder):
    return visits(folder, drug=[2, 1], order=[1, 2]), {
        "session_column": {"session_column": "order"}
    }


def unmatched_visits(folder):
    call = visits(folder, visit=["pre", "post"]) | {"select": "visit=pre"}
    table = call["participants"].assign(session=[1, 2] * 3)
    return call, {"column named session": {"participants": table}, "session=": {"session": "1"}}


def design_matrix(folder):
    names = [f"subject{k:02}.txt" for k in range(1, 7)]
    design = pd.DataFrame({"patient": [1, 1, 1, 0, 0, 0]})
    return {"source": files(folder, names), "participants": design}, {
        "participant_id": {"participants": design.assign(participant_id=range(1, 7))},
        "file_column": {"participants": design.assign(scan=names), "file_column": "scan"},
    }


def stacks_in_a_folder(folder):
    table, names = TABLE.drop(columns="group"), ["patients.mat", "controls.mat"]
    return {"source": two_stacks(folder), "participants": table}, {
        "List them": {"source": [folder / name for name in names]},
        "file_column": {"participants": table.assign(f=np.repeat(names, 3)), "file_column": "f"},
    }


def two_projects(folder):
    names = [f"{part}/dr_stage1_subject0000{k}.txt" for part in "ab" for k in range(3)]
    for seed, name in enumerate(names):
        (folder / name).parent.mkdir(exist_ok=True)
        np.savetxt(folder / name, series(seed))
    return {"source": folder, "participants": TABLE}, {
        "pattern": {"pattern": "a/*", "participants": TABLE[:3]},
        "file_column": {"participants": TABLE.assign(scan=names), "file_column": "scan"},
    }


def two_kinds(folder):
    files(folder, [f"{who}_{kind}.txt" for who in IDS for kind in ("dti", "fmri")])
    return {"source": folder, "participants": TABLE}, {"pattern": {"pattern": "*fmri*"}}


def two_tasks(folder):
    files(folder, [f"sub-{who}_task-{task}.txt" for who in IDS for task in ("rest", "movie")])
    return {"source": folder}, {"task=": {"task": "rest"}}


def two_variables(folder):
    for who, matrix in zip(IDS, STACK, strict=True):
        savemat(folder / f"{who}.mat", {"r": np.dstack([matrix, matrix]), "p": matrix**2})
    return {"source": folder, "participants": TABLE}, {"variable=": {"variable": "r"}}


def unknown_axes(_):
    return {"source": list(np.random.default_rng(0).normal(size=(3, 40, 50)))}, {}


def unknown_order_of_edges(_):
    return {"source": np.random.default_rng(0).poisson(9, size=(4, 45)), "kind": "edges"}, {}


def single_volumes(folder):
    (folder / "P11").mkdir()
    images = [nibabel.Nifti1Image(volume, AFFINE) for volume in volumes(0, 12).T.swapaxes(1, 3)]
    for number, image in enumerate(images):
        image.to_filename(folder / "P11" / f"swrest_{number:03}.nii")
    concat_imgs(images).to_filename(merged := folder.with_name(f"{folder.name}.nii"))
    call = {"source": folder, "atlas": COORDS, "min_volumes": 10}
    return call, {"concat_imgs": {"source": merged}}


def table_as_array(folder):
    np.save(folder / "scores.npy", np.arange(6))
    TABLE.to_csv(folder / "scores.csv")
    call = {"source": STACK, "participants": folder / "scores.npy"}
    return call, {"CSV": {"participants": folder / "scores.csv"}}


def conn_session(folder):
    def cell(items):
        array = np.empty((1, len(items)), object)
        array[0] = items
        return array

    names = cell(["Grey Matter", "CSF", *NAMES[:6]])
    data = cell([series(0)[:, :1], series(1), *np.hsplit(series(2), 6)])
    for ending in ("Session001", "Condition000"):
        savemat(folder / f"ROI_Subject001_{ending}.mat", {"data": data, "names": names})
    return {"source": folder / "ROI_Subject001_Session001.mat"}, {
        "Condition000": {"source": folder}
    }


REFUSALS = [
    *(renamed, two_editions, values_or_count, background_column, visits_from_zero, rival_visits),
    *(unmatched_visits, design_matrix, stacks_in_a_folder, two_projects, two_kinds, two_tasks),
    *(two_variables, unknown_axes, unknown_order_of_edges, single_volumes, table_as_array),
    conn_session,
]


@pytest.mark.parametrize("refusal", REFUSALS)
def test_each_piece_of_advice_leads_to_a_cohort(tmp_path, refusal):
    call, in_words = refusal(tmp_path)
    with pytest.raises(InputError) as caught:
        load(**call)
    message = str(caught.value)
    assert all(words in message for words in in_words), message
    stated = re.findall(r"(\w+)=('[^']*'|True|False) \(--", message)
    # The same refusal also names the option for rows of edges, which these arrays are not.
    ways = [{name: ast.literal_eval(value)} for name, value in stated if name != "kind"]
    assert ways or in_words, message
    for way in [*ways, *in_words.values()]:
        with warnings.catch_warnings(action="ignore"):
            try:
                assert len(load(**call | way))
            except InputError as error:
                # One message may ask two questions, and both must then be answered.
                assert "Also" in message and str(error) != message, error


def test_two_stacks_are_placed_by_the_column_that_names_them(tmp_path):
    order = [3, 0, 4, 1, 2, 5]
    cohort = load(two_stacks(tmp_path), TABLE.iloc[order])
    np.testing.assert_allclose(cohort.connectomes, fisher(STACK[order]))
    assert (
        load_told(tmp_path)[0].participants["file"].tolist() == ["controls"] * 3 + ["patients"] * 3
    )


def test_stacks_with_ids_are_matched_by_them_and_may_be_visits(tmp_path):
    np.savez(tmp_path / "pre.npz", fc=STACK[:3], ids=IDS[:3])
    np.savez(tmp_path / "post.npz", fc=STACK[3:][::-1], ids=IDS[:3][::-1])
    table = TABLE.assign(participant_id=IDS[:3] * 2, phase=["pre"] * 3 + ["post"] * 3)
    np.testing.assert_allclose(load(tmp_path, table).connectomes, fisher(STACK))


def test_a_sheet_for_each_person(tmp_path):
    with pd.ExcelWriter(tmp_path / "all.xlsx") as book:
        TABLE.to_excel(book, sheet_name="people", index=False)
        for who, matrix in zip(IDS[::-1], STACK[::-1], strict=True):
            pd.DataFrame(matrix, NAMES[:6], NAMES[:6]).to_excel(book, sheet_name=who)
    cohort = load(tmp_path / "all.xlsx", tmp_path / "all.xlsx", sheet="people")
    np.testing.assert_allclose(cohort.connectomes, fisher(STACK))


def test_a_project_for_each_person_and_runs_in_one_variable(tmp_path):
    for row, who in enumerate(IDS[:3]):
        (folder := tmp_path / who / "conn").mkdir(parents=True)
        runs = np.moveaxis(STACK[2 * row : 2 * row + 2], 0, 2)
        savemat(folder / "resultsROI_Subject001_Condition001.mat", {"r": runs})
    cohort, told = load_told(tmp_path, TABLE[:3][::-1])
    expected = fisher(STACK).reshape(3, 2, 6, 6).mean(axis=1)[::-1]
    np.testing.assert_allclose(cohort.connectomes, expected)
    assert "runs" in told
