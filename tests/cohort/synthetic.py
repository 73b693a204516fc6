"""Small synthetic inputs for the tests of files and cohorts."""

import json

import nibabel
import numpy as np
import pandas as pd
import pytest

from neuroscd.cohort import load_cohort
from neuroscd.errors import NeuroscdWarning

AFFINE = np.array([[-3.0, 0, 0, 15], [0, 3, 0, -15], [0, 0, 3, -12], [0, 0, 0, 1]])
SHAPE = (11, 11, 9)
COORDS = np.array([[-9, -9, -6], [9, -8, -6], [-9, 9, -5], [9, 9, 6], [0, 0, 0], [-8, 8, 7.0]])
NAMES = ["Amygdala", "Caudate", "Insula", "PCC", "Thalamus", "V1"]


def load(*args, **options):
    return load_cohort(*args, verbose=False, **options)


def load_told(*args, **options):
    """Load what must give warnings. Return the cohort, and their text."""
    with pytest.warns(NeuroscdWarning) as caught:
        cohort = load(*args, **options)
    return cohort, " ".join(str(one.message) for one in caught)


def series(seed, n_volumes=60, n_nodes=6):
    """Correlated signals with zero means."""
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(2, n_nodes))
    values = rng.normal(size=(n_volumes, 2)) @ mixing + rng.normal(size=(n_volumes, n_nodes))
    return values - values.mean(axis=0)


def correlation(seed, n_nodes=6, n_volumes=60):
    matrix = np.corrcoef(series(seed, n_volumes, n_nodes).T)
    return (matrix + matrix.T) / 2


def correlations(n_subjects, n_nodes=6):
    return np.array([correlation(seed, n_nodes) for seed in range(n_subjects)])


def fisher(matrices):
    """The expected connectomes of correlation matrices."""
    return np.arctanh(np.clip(matrices, -0.999, 0.999)) * (1 - np.eye(np.shape(matrices)[-1]))


def people(n_subjects):
    return pd.DataFrame(
        {
            "participant_id": [f"sub-{number:02d}" for number in range(1, n_subjects + 1)],
            "group": [("control", "patient")[row % 2] for row in range(n_subjects)],
            "age": 20.5 + np.arange(n_subjects),
        }
    )


def excluded(cohort, kind):
    rows = cohort.excluded[cohort.excluded["kind"] == kind]
    return dict(zip(rows["id"], rows["reason"], strict=True))


def volumes(seed, n_volumes=60):
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=n_volumes) + np.linspace(0, 2, n_volumes)
    return (800 + 20 * rng.normal(size=(*SHAPE, n_volumes)) + 10 * shared).astype(np.float32)


def write_image(path, data, affine=AFFINE):
    path.parent.mkdir(parents=True, exist_ok=True)
    nibabel.save(nibabel.Nifti1Image(data, affine), path)
    return path


def fmriprep_confounds(seed, n_volumes, spikes=(), fd=0.1):
    rng = np.random.default_rng([seed, 1])
    bases = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
    columns = {}
    for name in [*bases, "csf", "white_matter", "global_signal"]:
        values = pd.Series(rng.normal(size=n_volumes))
        columns[name], columns[f"{name}_power2"] = values, values**2
        columns[f"{name}_derivative1"] = values.diff()
        columns[f"{name}_derivative1_power2"] = values.diff() ** 2
    table = pd.DataFrame(columns)
    table["cosine00"] = np.cos(np.pi * (np.arange(n_volumes) + 0.5) / n_volumes)
    table["std_dvars"] = 1.0
    table["framewise_displacement"] = fd * rng.uniform(0.9, 1.1, n_volumes)
    table.loc[list(spikes), "framewise_displacement"] = 0.9
    table.loc[0, ["framewise_displacement", "std_dvars"]] = np.nan
    table["non_steady_state_outlier00"] = 1 * (np.arange(n_volumes) == 0)
    return table


def write_run(root, name, seed, n_volumes=70, space="MNI152NLin2009cAsym", **motion):
    """Write one run as fMRIPrep names it. `name` is like sub-01_task-rest_run-1."""
    folders = [word for word in name.split("_") if word.startswith(("sub-", "ses-"))]
    folder = root.joinpath(*folders, "func")
    stem = f"{name}_space-{space}_desc-preproc_bold"
    image = write_image(folder / f"{stem}.nii.gz", volumes(seed, n_volumes))
    (folder / f"{stem}.json").write_text(json.dumps({"RepetitionTime": 2.0}))
    fmriprep_confounds(seed, n_volumes, **motion).to_csv(
        folder / f"{name}_desc-confounds_timeseries.tsv", sep="\t", index=False, na_rep="n/a"
    )
    return image
