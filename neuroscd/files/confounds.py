"""Confound tables: fMRIPrep's through nilearn's strategies, and any other by its columns."""

import fnmatch
import json
import tempfile
import uuid
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroscd.errors import InputError
from neuroscd.files.delimited import read_grid
from neuroscd.files.messages import listing, option, reading
from neuroscd.files.names import entities_of, sidecar_of, stem_of
from neuroscd.files.numerals import decimal_marks, is_comment, is_missing, parse_number
from neuroscd.files.tables import find_column

STRATEGIES = ("simple", "scrubbing", "compcor", "ica_aroma")


def read_confounds(path: Path) -> pd.DataFrame:
    """Return a row a volume. Columns without a header are named 1, 2, ..."""
    cells = read_grid(path)
    rows = [row for row in cells.rows if not is_comment(row[0])]
    if not rows:
        raise InputError(f"{path} holds no confounds. Copy or write it again.")
    commas = decimal_marks(cell for row in rows[:3] for cell in row) == {","}
    decimal = "," if commas else "."
    counting = [str(number) for number in range(len(rows[0]))]
    if any(parse_number(cell, decimal) is None and not is_missing(cell) for cell in rows[0]) or (
        rows[0] == counting and len(counting) > 1
    ):
        header, rows = rows[0], rows[1:]
    else:
        header = [str(number + 1) for number in range(len(rows[0]))]
    for number, row in enumerate(rows, start=1):
        if len(row) != len(header):
            raise InputError(
                f"{path}, volume {number}: {len(row)} values for {len(header)} columns. "
                "If the file is truncated, copy it again."
            )
    # NIAK gives all its drift terms one name. Each is a confound of its own.
    names = [
        f"{name}.{earlier}" if name and (earlier := header[:position].count(name)) else name
        for position, name in enumerate(header)
    ]
    table = pd.DataFrame(rows, columns=names, dtype=object)
    table = table.loc[:, table.columns != ""]
    columns = {}
    for name, texts in table.items():
        try:
            columns[name] = np.array(texts.replace("n/a", "nan"), dtype=float)
        except ValueError:
            columns[name] = np.array([parse_number(text, decimal) for text in texts], dtype=float)
    return pd.DataFrame(columns)


def is_fmriprep(path: Path, table: pd.DataFrame) -> bool:
    """Tell whether a table is fMRIPrep's, whose hundreds of columns are not all to be removed."""
    named = "desc-confounds" in path.name and "trans_x_derivative1" in table
    return named or "std_dvars" in table or "stdDVARS" in table


def displacement(table: pd.DataFrame) -> np.ndarray | None:
    """Return the framewise displacement of each volume, if the table has it."""
    column = find_column(table.columns, ["framewise_displacement", "fd"])
    if column is None or table[column].isna().all():
        return None
    return table[column].to_numpy()


def choose_columns(table: pd.DataFrame, wanted: Sequence[str] | None, path: Path) -> pd.DataFrame:
    """Return the columns with these names or wildcards, or all of them."""
    names: list[str] = [] if wanted else list(table.columns)
    for pattern in wanted or ():
        matches = [name for name in table.columns if fnmatch.fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(
                f"{path} has no column {pattern!r}. Choose from: {listing(table.columns, 20)}."
            )
        names += matches
    chosen = table[list(dict.fromkeys(names))].copy()
    if len(chosen) > 1:
        # Derivatives have no value at the first volume; nilearn repeats the second.
        chosen.iloc[0] = chosen.iloc[0].fillna(chosen.iloc[1])
    return chosen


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


def pipeline_motion(path: Path) -> tuple[float | None, np.ndarray | None]:
    """Return the mean displacement and the mask of kept volumes recorded beside derived data.

    XCP-D writes _motion.tsv and _outliers.tsv; giga_connectome writes a JSON sidecar.
    """
    own = entities_of(path)
    if "sub" not in own:
        return None, None
    mean_fd, kept = sidecar_of(path).get("MeanFrameWiseDisplacement"), None
    for suffix in ("motion", "outliers"):
        for file in sorted(path.parent.glob(f"sub-{own['sub']}_*{suffix}.tsv")):
            if run_key(file) != run_key(path):
                continue
            values = displacement(read_confounds(file))
            if values is not None and suffix == "motion":
                mean_fd = np.nanmean(values)
            elif values is not None:
                kept = values == 0
    return (float(mean_fd) if isinstance(mean_fd, int | float) else None), kept


def run_key(path: Path) -> tuple[str | None, ...]:
    """Return the BIDS entities that name an acquisition, whatever was made from it."""
    own = entities_of(path)
    return tuple(own.get(key) for key in ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run"))
