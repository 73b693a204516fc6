"""Parcellated CIFTI files: .ptseries.nii and .pconn.nii."""

from pathlib import Path
from typing import Any

import numpy as np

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
