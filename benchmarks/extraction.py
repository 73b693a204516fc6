"""Time the making of connectomes from synthetic 2 mm .nii.gz scans.

python -m benchmarks.extraction [--quick]
"""

import shutil
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nilearn.maskers import NiftiSpheresMasker

from neuroscd import load_atlas, load_cohort

SHAPE = (91, 109, 91)
AFFINE = np.array([[-2.0, 0, 0, 90], [0, 2, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1]])


def write_scans(folder: Path, n_scans: int, n_volumes: int) -> list[Path]:
    """Write float32 noise inside a head-sized ellipsoid. Copies cost as much to read as others."""
    world = nibabel.affines.apply_affine(AFFINE, np.moveaxis(np.indices(SHAPE), 0, -1))
    inside = (((world - [0, -18, 10]) / [80, 100, 85]) ** 2).sum(axis=-1) < 1
    data = np.zeros((*SHAPE, n_volumes), dtype=np.float32)
    data[inside] = np.random.default_rng(0).normal(1000, 20, (inside.sum(), n_volumes))
    paths = [folder / f"sub-{number:02d}_bold.nii.gz" for number in range(n_scans)]
    nibabel.save(nibabel.Nifti1Image(data, AFFINE), paths[0])
    for path in paths[1:]:
        shutil.copyfile(paths[0], path)
    return paths


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def measure(quick: bool = False) -> list[dict[str, Any]]:
    """Return a row for each figure. Times are for one worker unless the name says otherwise."""
    n_scans, n_volumes = (2, 30) if quick else (20, 60)
    coords = load_atlas("power264").coords
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        # The scans are copies of one another, which the loader rightly remarks on.
        warnings.simplefilter("ignore")
        paths = write_scans(Path(name), n_scans, n_volumes)

        def load(source: Any = paths, n_jobs: int = 1, cache: Any = False) -> np.ndarray:
            options = {"detrend": False, "n_jobs": n_jobs, "cache": cache, "verbose": False}
            return load_cohort(source, fisher_z=False, **options).connectomes

        def by_masker(path: Path) -> np.ndarray:
            signals = NiftiSpheresMasker(coords, radius=5).fit_transform(path)
            return np.corrcoef(signals.T) - np.eye(264)

        reading, _ = timed(lambda: [np.asarray(nibabel.load(p).dataobj).shape for p in paths])
        ours, connectomes = timed(load)
        masker, expected = timed(lambda: [by_masker(path) for path in paths])
        both, parallel = timed(lambda: load(n_jobs=2, cache=Path(name, "cache")))
        rerun, cached = timed(lambda: load(cache=Path(name, "cache")))
        tracemalloc.start()
        load(paths[0])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()

    scans = f"{n_scans} scans of {n_volumes} volumes"
    either = "either this or the other ratio"
    spread = max(np.abs(connectomes - other).max() for other in (parallel, cached))
    rows = [
        (
            "Extraction: speed over a NiftiSpheresMasker loop",
            masker / ours,
            ">= 5",
            f"{scans}: {ours:.1f} s against {masker:.1f} s; {either}",
        ),
        (
            "Extraction: cost over only reading",
            ours / reading,
            "<= 1.3",
            f"nibabel reads them in {reading:.1f} s; {either}",
        ),
        (
            "Extraction: largest difference in r from the masker",
            np.abs(connectomes - expected).max(),
            "<= 1e-4",
            "the masker averages in float32",
        ),
        ("Extraction: speed of two workers over one", ours / both, "", f"{both:.1f} s"),
        ("Extraction: speed of a cached rerun", ours / rerun, "", f"{rerun:.2f} s"),
        ("Extraction: difference with two workers or the cache", spread, "0", ""),
        (
            "Extraction: peak memory over one scan's size",
            peak / (4 * np.prod(SHAPE) * n_volumes),
            "<= 1",
            f"{peak / 2**20:.0f} MiB",
        ),
    ]
    return [
        {"name": label, "value": float(value), "target": target, "note": note}
        for label, value, target, note in rows
    ]


if __name__ == "__main__":
    for row in measure(quick="--quick" in sys.argv):
        print(f"{row['name']:<56}{row['value']:>10.3g}  {row['target']:<8}  {row['note']}")
