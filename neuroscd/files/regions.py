"""Which voxels of an image's grid belong to each region."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

_GRIDS_KEPT = 8
_built: dict[tuple[str, tuple[int, ...], bytes], "Membership"] = {}


@dataclass(frozen=True)
class Membership:
    """The voxels that any region uses, in a file's order, and the regions x voxels indicator."""

    voxels: np.ndarray
    indicator: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Regions:
    """Spheres around `coords`, or the parcels with these `values` in a label image."""

    coords: np.ndarray | None = None
    radius: float = 5.0
    values: np.ndarray | None = None
    label_volume: np.ndarray | None = None
    label_affine: np.ndarray | None = None

    @cached_property
    def digest(self) -> str:
        """A fingerprint of everything that decides the voxels."""
        state = hashlib.sha256(repr(float(self.radius)).encode())
        for array in (self.coords, self.values, self.label_volume, self.label_affine):
            state.update(repr(np.shape(array)).encode())  # type: ignore[arg-type]
            if array is not None:
                state.update(np.ascontiguousarray(array).tobytes())
        return state.hexdigest()

    def on_grid(self, shape: tuple[int, ...], affine: np.ndarray) -> Membership:
        """Return the membership, which each process builds once for a grid."""
        key = (self.digest, tuple(shape), affine.tobytes())
        if (membership := _built.get(key)) is None:
            if len(_built) >= _GRIDS_KEPT:
                _built.clear()
            build = self._spheres if self.label_volume is None else self._parcels
            members = build(shape, affine)
            voxels, columns = np.unique(np.concatenate(members), return_inverse=True)
            starts = np.cumsum([0, *map(len, members)])
            indicator = sparse.csr_array(
                (np.ones(len(columns)), columns, starts), shape=(len(members), len(voxels))
            )
            membership = _built[key] = Membership(voxels, indicator)
        return membership

    def _spheres(self, shape: tuple[int, ...], affine: np.ndarray) -> list[np.ndarray]:
        """Choose the voxels that nilearn's NiftiSpheresMasker does, searching only nearby."""
        assert self.coords is not None
        inverse = np.linalg.inv(affine)
        reach = np.ceil(max(self.radius, 4) * np.linalg.norm(inverse[:3, :3], axis=1)) + 1
        members = []
        for seed in self.coords:
            nearest = np.round(inverse[:3, :3] @ seed + inverse[:3, 3])
            low = np.clip(nearest - reach, 0, shape).astype(int)
            high = np.clip(nearest + reach + 1, 0, shape).astype(int)
            box = np.indices(high - low).reshape(3, -1).T + low
            world = box @ affine[:3, :3].T + affine[:3, 3]
            inside = ((world - seed) ** 2).sum(axis=1) <= self.radius**2
            # The nearest voxel always counts, so a sphere between coarse voxels is not empty.
            inside |= (box == nearest).all(axis=1)
            # So does the first whose coordinates, cut to whole millimetres, are the seed's.
            inside[np.flatnonzero((np.trunc(world) == np.trunc(seed)).all(axis=1))[:1]] = True
            members.append(np.ravel_multi_index(tuple(box[inside].T), shape, order="F"))
        return members

    def _parcels(self, shape: tuple[int, ...], affine: np.ndarray) -> list[np.ndarray]:
        assert self.label_volume is not None and self.values is not None
        flat = resample_labels(self.label_volume, np.asarray(self.label_affine), shape, affine)
        order = np.argsort(flat, kind="stable")
        starts = np.searchsorted(flat[order], self.values, side="left")
        ends = np.searchsorted(flat[order], self.values, side="right")
        return [order[start:end] for start, end in zip(starts, ends, strict=True)]


def resample_labels(
    volume: np.ndarray, own_affine: np.ndarray, shape: tuple[int, ...], affine: np.ndarray
) -> np.ndarray:
    """Return labels on another grid, by nearest neighbour, flat in a NIfTI file's order."""
    if volume.shape != tuple(shape) or not np.allclose(own_affine, affine):
        from nibabel import Nifti1Image
        from nilearn.image import resample_img
        from nilearn.image.resampling import BoundingBoxError

        image = Nifti1Image(volume.astype(np.int32), own_affine)
        try:
            volume = np.asarray(resample_img(image, affine, shape, "nearest").dataobj)
        except BoundingBoxError:
            volume = np.zeros(shape, dtype=np.int32)
    return volume.ravel(order="F")
