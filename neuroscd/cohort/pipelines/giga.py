"""giga_connectome: time series and shrunk matrices, with motion in a JSON sidecar."""

from neuroscd.cohort.pipelines.base import DataFile, Motion, Pipeline


class GigaConnectome(Pipeline):
    """Its time series are the better start, as for any BIDS derivative."""

    def motion(self, file: DataFile) -> Motion | None:
        mean_fd = file.sidecar.get("MeanFrameWiseDisplacement") if "sub" in file.entities else None
        return Motion(float(mean_fd)) if isinstance(mean_fd, int | float) else None
