"""Parcellated CIFTI files: .ptseries.nii and .pconn.nii, and the labels of .dlabel.nii."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.contents import Contents
from neuroscd.files.limits import check_array
from neuroscd.files.messages import reading


def read_cifti(path: Path) -> Contents:
    """Read parcels' time series or connectivity, with the parcels' names."""
    import nibabel
    from nibabel.cifti2 import ParcelsAxis, SeriesAxis

    with reading(path, "a CIFTI file"):
        image: Any = nibabel.load(path, mmap=False)
        axes = [image.header.get_axis(index) for index in range(image.ndim)]
        names = [
            [str(name) for name in axis.name] if isinstance(axis, ParcelsAxis) else None
            for axis in axes
        ]
        series = [index for index, axis in enumerate(axes) if isinstance(axis, SeriesAxis)]
        if len(axes) != 2 or not any(names) or not (all(names) or series):
            raise InputError(
                f"{path} holds neither time series nor connectivity of parcels. Make a "
                ".ptseries.nii or .pconn.nii with wb_command -cifti-parcellate."
            )
        check_array(image.shape, 8, path)
        contents = Contents(np.asarray(image.dataobj, dtype=float), names[0], names[1])
    if series:
        contents.time_axis = series[0]
        if axes[series[0]].unit == "SECOND" and axes[series[0]].step > 0:
            contents.t_r = float(axes[series[0]].step)
    return contents


def read_cifti_labels(path: Path) -> pd.DataFrame:
    """Return the key and name of each parcel that a .dlabel.nii file gives a vertex or voxel."""
    import nibabel
    from nibabel.cifti2 import LabelAxis

    with reading(path, "a CIFTI file"):
        image: Any = nibabel.load(path, mmap=False)
        axis = image.header.get_axis(0)
        if not isinstance(axis, LabelAxis) or len(axis) != 1:
            raise InputError(
                f"{path} is CIFTI, but not one map of labels. Give a .dlabel.nii with one map "
                "(wb_command -cifti-merge takes one out), or the table of its parcels."
            )
        check_array(image.shape, 8, path)
        keys = [int(key) for key in np.unique(np.asarray(image.dataobj)) if key > 0]
        names = [axis.label[0].get(key, [""])[0] for key in keys]
    return pd.DataFrame({"index": [*map(str, keys)], "name": names})
