"""fMRIPrep: preprocessed images, their brain masks, and nilearn's strategies for its confounds."""

import glob
import json
import os
import re
import shutil
import tempfile
import uuid
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort.pipelines.base import DataFile, FileChoice, Motion, Pipeline, mean_of, only
from neuroscd.errors import InputError
from neuroscd.files.confounds import displacement, read_confounds
from neuroscd.files.messages import option, reading
from neuroscd.files.names import is_image, run_key, stem_of
from neuroscd.files.tables import column_key
from neuroscd.options.loading import Options
from neuroscd.runtime.catching import caught_warnings

NON_STEADY = "non-steady-state volumes"
STRATEGIES = ("simple", "scrubbing", "compcor", "ica_aroma")
# The second form is that of the versions before 1.2.
_PREPROCESSED = re.compile(r"_desc-preproc_bold\.|_bold_space-[^_]+_preproc\.")


class FMRIPrep(Pipeline):
    """Its images come before whatever other tools made of them."""

    rank = 10
    is_upstream = True

    def choose(self, files: list[Path], options: Options) -> FileChoice | None:
        if options.kind is not None:
            return None
        chosen = [path for path in files if is_preprocessed(path) and is_image(path)]
        if options.denoise == "ica_aroma":
            chosen = [path for path in files if is_aroma(path)]
        derived = any(re.search(r"_timeseries\.|\.ptseries\.nii$", path.name) for path in files)
        return only(chosen, files, "fMRIPrep's preprocessed images" if derived else "")

    def motion(self, file: DataFile) -> Motion | None:
        """Its table may lie beside signals that were taken from its images."""
        if is_image(file.path) or "sub" not in file.entities:
            return None
        start = f"sub-{glob.escape(file.entities['sub'])}_"
        for path in sorted(file.path.parent.glob(f"{start}*desc-confounds_*.tsv")):
            if run_key(path) == run_key(file.path):
                moved = displacement(table := read_confounds(path))
                mean_fd = None if moved is None else mean_of(moved)
                return Motion(mean_fd, len(table), ~non_steady(table), NON_STEADY)
        return None

    def brain_mask(self, file: DataFile) -> Path | None:
        own = stem_of(file.path)
        stem = own.replace(f"_desc-{file.entities.get('desc')}_bold", "_desc-brain_mask")
        stem = re.sub(r"(_bold_space-[^_]+)_preproc$", r"\1_brainmask", stem)
        masks = [file.path.with_name(stem + ending) for ending in (".nii.gz", ".nii")]
        # A mask that DataLad has not fetched is a dangling link, which is not the same as none.
        return None if stem == own else next(filter(os.path.lexists, masks), None)


def is_preprocessed(path: Path) -> bool:
    """Tell whether an image is fMRIPrep's, from which no confound has been removed."""
    return bool(_PREPROCESSED.search(path.name))


def non_steady(table: pd.DataFrame) -> np.ndarray:
    """Mark the volumes that were taken before the magnetisation had settled."""
    names = [name for name in table if column_key(name).startswith("nonsteadystateoutlier")]
    return (table[names].fillna(0) != 0).any(axis=1).to_numpy(dtype=bool)


def is_aroma(path: Path) -> bool:
    """Tell whether an image has been through ICA-AROMA."""
    return "_desc-smoothAROMAnonaggr" in path.name


def wrote_table(path: Path, table: pd.DataFrame) -> bool:
    """Tell whether a table is fMRIPrep's, whose hundreds of columns are not all to be removed."""
    named = "desc-confounds" in path.name and "trans_x_derivative1" in table
    return named or "std_dvars" in table or "stdDVARS" in table


def strategy_confounds(
    path: Path, strategy: str, **settings: Any
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """Return the regressors and the kept volumes of one of nilearn's named strategies."""
    from nilearn.interfaces.fmriprep import load_confounds_strategy

    # nilearn finds the table from an image's name, and only for some names. A copy under a name
    # that it accepts serves every table.
    table = read_confounds(path)
    folder = _scratch_folder()
    copy = folder / "sub-0_desc-confounds_timeseries.tsv"
    desc = "smoothAROMAnonaggr" if strategy == "ica_aroma" else "preproc"
    try:
        table.to_csv(copy, sep="\t", index=False, na_rep="n/a")
        sidecar = path.with_name(f"{stem_of(path)}.json")
        if sidecar.is_file() or (strategy == "compcor" and sidecar.is_symlink()):
            with reading(sidecar, "JSON"):
                copy.with_suffix(".json").write_text(json.dumps(json.loads(sidecar.read_bytes())))
        elif strategy == "compcor":
            raise InputError(f"compcor needs {sidecar}, which is missing. Copy it from fMRIPrep.")
        with caught_warnings() as caught:
            image = str(folder / f"sub-0_desc-{desc}_bold.nii.gz")
            result = load_confounds_strategy(image, denoise_strategy=strategy, **settings)
        for category, message in caught:
            if not message.startswith("All volumes were marked"):
                warnings.warn(message, category, stacklevel=2)
        return result
    except InputError:
        raise
    except (ValueError, KeyError, IndexError) as error:
        cause = " ".join(str(error).split())[:240]
        raise InputError(
            f"{path} lacks what the {strategy!r} strategy needs ({cause}). "
            f"Choose another with {option('denoise')}, or give {option('confound_columns')}."
        ) from error
    finally:
        shutil.rmtree(folder)


def _scratch_folder() -> Path:
    """Make a folder in which nilearn can find files.

    It replaces "tsv" throughout a path to find the JSON, and takes the path as a wildcard.
    """
    for base in (tempfile.gettempdir(), "/tmp", "/var/tmp", os.path.expanduser("~")):  # noqa: PTH111
        if "tsv" not in base and glob.escape(base) == base and os.access(base, os.W_OK):
            folder = Path(base, f"neuroscd-{uuid.uuid4().hex}")
            folder.mkdir(mode=0o700)
            return folder
    raise InputError(
        "nilearn cannot read confounds under a folder whose path holds 'tsv' or a wildcard. "
        "Set TMPDIR to another folder."
    )
