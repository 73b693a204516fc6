"""giga_connectome: time series and shrunk matrices, with motion in a JSON sidecar."""

from pathlib import Path

from neuroscd.cohort.pipelines.base import DataFile, Motion, Pipeline
from neuroscd.files.names import is_image

# Files in circulation have the second spelling too.
_MOTION = ("MeanFramewiseDisplacement", "MeanFrameWiseDisplacement")
_MEASURE = "_meas-PearsonCorrelation"


class GigaConnectome(Pipeline):
    """Its time series are the better start, as for any BIDS derivative."""

    def series_of(self, matrix: Path) -> Path | None:
        if _MEASURE not in matrix.name:
            return None
        name = matrix.name.replace(_MEASURE, "").replace("_relmat.", "_timeseries.")
        return matrix.with_name(name)

    def motion(self, file: DataFile) -> Motion | None:
        if "sub" not in file.entities or is_image(file.path):
            return None
        mean_fd = file.number(*_MOTION)
        return None if mean_fd is None else Motion(mean_fd)
