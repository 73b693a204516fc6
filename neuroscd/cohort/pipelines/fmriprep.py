"""fMRIPrep: preprocessed images, their brain masks, and nilearn's strategies for its confounds."""

import json
import re
import tempfile
import uuid
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.cohort.pipelines.base import Choice, DataFile, Pipeline, only
from neuroscd.errors import InputError
from neuroscd.files.confounds import read_confounds
from neuroscd.files.messages import option, reading
from neuroscd.files.names import stem_of
from neuroscd.load_options import Options

STRATEGIES = ("simple", "scrubbing", "compcor", "ica_aroma")


class FMRIPrep(Pipeline):
    """Its images come before whatever other tools made of them."""

    rank = 10

    def choose(self, files: list[Path], options: Options) -> Choice | None:
        if options.kind is not None:
            return None
        chosen = [path for path in files if "_desc-preproc_bold.nii" in path.name]
        if options.denoise == "ica_aroma":
            chosen = [path for path in files if is_aroma(path)]
        derived = any(re.search(r"_timeseries\.|\.ptseries\.nii$", path.name) for path in files)
        return only(chosen, files, "fMRIPrep's preprocessed images" if derived else "")

    def brain_mask(self, file: DataFile) -> Path | None:
        own = stem_of(file.path)
        stem = own.replace(f"_desc-{file.entities.get('desc')}_bold", "_desc-brain_mask")
        masks = [file.path.with_name(stem + ending) for ending in (".nii.gz", ".nii")]
        return None if stem == own else next(filter(Path.is_file, masks), None)


def is_preprocessed(path: Path) -> bool:
    """Tell whether an image is fMRIPrep's, from which no confound has been removed."""
    return "_desc-preproc_bold" in path.name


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
    # that it accepts serves every table. It also replaces "tsv" throughout the path to find the
    # JSON, which a hexadecimal folder name cannot contain.
    table = read_confounds(path)
    folder = Path(tempfile.gettempdir(), f"neuroscd-{uuid.uuid4().hex}")
    copy = folder / "sub-0_desc-confounds_timeseries.tsv"
    desc = "smoothAROMAnonaggr" if strategy == "ica_aroma" else "preproc"
    folder.mkdir(mode=0o700)
    try:
        table.to_csv(copy, sep="\t", index=False, na_rep="n/a")
        if (sidecar := path.with_name(f"{stem_of(path)}.json")).is_file():
            with reading(sidecar, "JSON"):
                copy.with_suffix(".json").write_text(json.dumps(json.loads(sidecar.read_bytes())))
        elif strategy == "compcor":
            raise InputError(f"compcor needs {sidecar}, which is missing. Copy it from fMRIPrep.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "All volumes were marked")
            image = str(folder / f"sub-0_desc-{desc}_bold.nii.gz")
            return load_confounds_strategy(image, denoise_strategy=strategy, **settings)
    except InputError:
        raise
    except (ValueError, KeyError, IndexError) as error:
        cause = " ".join(str(error).split())[:240]
        raise InputError(
            f"{path} lacks what the {strategy!r} strategy needs ({cause}). "
            f"Choose another with {option('denoise')}, or give {option('confound_columns')}."
        ) from error
    finally:
        for file in folder.iterdir():
            file.unlink()
        folder.rmdir()
