"""Find the files that hold a cohort's data, in plain folders and in BIDS derivatives."""

import fnmatch
import glob
import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from neuroscd.errors import InputError
from neuroscd.files.limits import check_subjects
from neuroscd.files.messages import count, listing, option, reading
from neuroscd.files.names import (
    ENDINGS,
    companion_role,
    entities_of,
    is_dense,
    is_image,
    split_ending,
)

_SKIPPED_FOLDERS = {"anat", "fmap", "figures", "log", "logs", "code", "sourcedata", "atlases"}
# Files that differ in one of these hold different measurements, even across subjects.
_SHARED = ("task", "space", "cohort", "seg", "atlas", "desc", "stat", "meas", "measure")
_NO_ENTITY = "none"


@dataclass
class Found:
    """The data files, the other files seen, and the BIDS subjects whose files were all unwanted."""

    files: list[Path]
    others: list[Path]
    lacking: list[str] = field(default_factory=list)
    entities: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def expand(paths: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Return the files that were named, and those inside the folders that were named."""
    named, inside = [], []
    for path in paths:
        matches = [path]
        if not os.path.lexists(path):
            matches = [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]  # noqa: PTH207
        if not matches:
            raise InputError(f"{path}: no such file or folder. Check the path.")
        for match in matches:
            if match.is_dir():
                inside += _walk(match)
            else:
                named.append(match)
    return list(dict.fromkeys(named)), list(dict.fromkeys(inside))


def _walk(top: Path) -> list[Path]:
    files, visited = [], set()
    for folder, folders, names in os.walk(top, followlinks=True, onerror=_refuse_folder):
        visited.add(Path(folder).resolve())
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith((".", "__"))
            and name not in _SKIPPED_FOLDERS
            and Path(folder, name).resolve() not in visited
        )
        files += [Path(folder, name) for name in sorted(names) if not name.startswith((".", "~$"))]
    return files


def _refuse_folder(error: OSError) -> None:
    raise InputError(
        f"{error.filename} cannot be listed ({error.strerror}). Check its permissions."
    )


def find_data(
    paths: Sequence[Path],
    wanted: Mapping[str, Sequence[str]],
    pattern: str | None = None,
    kind: str | None = None,
    ignored: Collection[Path] = (),
    aroma: bool = False,
    preferred: Mapping[str, Sequence[str]] | None = None,
) -> Found:
    """Choose the data files.

    `wanted` gives the allowed values of BIDS entities, and `preferred` those to take if present.
    """
    named, inside = expand(paths)
    everything = list(dict.fromkeys(named + inside))
    where = listing(paths, 3)
    if len(everything) == 1 and named:
        if role := companion_role(named[0]):
            raise InputError(f"{named[0]} is {role}.")
        files = named
    else:
        skip = {path.resolve() for path in ignored}
        names = {path.name for path in ignored}
        files = [
            path
            for path in everything
            if split_ending(path.name)[1] in ENDINGS
            and not (path.name in names and path.resolve() in skip)
            and not companion_role(path)
        ]
    if pattern is not None:
        matching = [path for path in files if fnmatch.fnmatch(path.as_posix(), f"*/{pattern}")]
        matching += [path for path in files if fnmatch.fnmatch(path.as_posix(), pattern)]
        if files and not matching:
            raise InputError(
                f"No file in {where} matches {option('pattern', pattern)}. "
                f"The files are: {listing(path.name for path in files)}."
            )
        files = list(dict.fromkeys(matching))
    if not files:
        roles = [f"{path.name} is {role}" for path in everything if (role := companion_role(path))]
        roles.sort(key=lambda role: "JSON" in role)
        raise InputError(
            f"{where} holds no images, time series or matrices"
            f"{': ' + roles[0] if roles else '. Check the path and the endings of the files'}."
        )
    found = Found(files, [])
    _keep_one_kind(found, kind, aroma)
    _keep_one_measurement(found, wanted, preferred or {})
    chosen = set(found.files)
    found.others = [path for path in everything if path not in chosen]
    if unused := [path.name for path in named if path not in chosen]:
        found.notes.append(f"Named, but not read as data: {listing(unused, 4)}.")
    check_subjects(len(found.files), where)
    return found


def _narrow(found: Found, chosen: list[Path], what: str = "") -> None:
    if chosen and len(chosen) < len(found.files):
        if what:
            rest = min(set(found.files) - set(chosen))
            found.notes.append(
                f"Only {what} were read, not {count(len(found.files) - len(chosen), 'other file')} "
                f"such as {rest.name}. {option('pattern')} chooses otherwise."
            )
        found.files = chosen


def _keep_one_kind(found: Found, kind: str | None, aroma: bool) -> None:
    """Pipelines write one scan in several forms; keep the form that is best to start from."""
    _narrow(found, [path for path in found.files if not is_dense(path)])
    series = [p for p in found.files if re.search(r"_timeseries\.|\.ptseries\.nii$", p.name)]
    matrices = [p for p in found.files if re.search(r"_(relmat|conmat)\.|\.pconn\.nii$", p.name)]
    # XCP-D's time series may include interpolated volumes, which its matrices leave out.
    # giga_connectome's matrices are shrunk, so there the time series are the better start.
    xcp_d = any(re.search(r"(stat|measure)-pearsoncorrelation", path.name) for path in matrices)
    preprocessed = [path for path in found.files if path.name.count("_desc-preproc_bold.nii")]
    if aroma:
        preprocessed = [path for path in found.files if "_desc-smoothAROMAnonaggr" in path.name]
    if preprocessed and kind is None:
        _narrow(found, preprocessed, "fMRIPrep's preprocessed images" if series else "")
    elif matrices and (kind == "matrices" or (kind is None and (xcp_d or not series))):
        _narrow(found, matrices, "the matrices")
    elif series and kind in (None, "timeseries"):
        _narrow(found, series, "the time series")
    elif kind is None:
        images = [path for path in found.files if is_image(path)]
        # A lone image among many arrays is an atlas or a template.
        if len(images) > 1 or len(found.files) <= 3:
            _narrow(found, images)
        else:
            _narrow(found, [path for path in found.files if path not in images], "the arrays")
    else:
        _narrow(found, [path for path in found.files if not is_image(path)])
    if all("sub" in entities_of(path) for path in found.files):
        tables = [path for path in found.files if path.name.endswith(".tsv")]
        if any(path.name.endswith((".ptseries.nii", ".pconn.nii")) for path in found.files):
            _narrow(found, tables, "the TSV files")
    conn = [path for path in found.files if path.name.startswith("resultsROI_")]
    _narrow(found, [p for p in conn if "_Subject" in p.name] or conn, "CONN's ROI-to-ROI results")


def _keep_one_measurement(
    found: Found, wanted: Mapping[str, Sequence[str]], preferred: Mapping[str, Sequence[str]]
) -> None:
    entities = {path: _with_folders(path) for path in found.files}
    subjects = {named["sub"] for named in entities.values() if "sub" in named}

    def values(key: str) -> list[str]:
        return sorted({entities[path].get(key, _NO_ENTITY) for path in found.files})

    def keep(key: str, allowed: Collection[str]) -> list[Path]:
        folded = {_fold(value, key) for value in allowed}
        return [p for p in found.files if _fold(entities[p].get(key, _NO_ENTITY), key) in folded]

    for key, allowed in wanted.items():
        for value in allowed:
            if not keep(key, [value]):
                raise InputError(
                    f"No file has {key}-{value}. The choices are: {listing(values(key))}."
                )
        found.files = keep(key, allowed)
    settled = set(wanted)
    for key, allowed in preferred.items():
        if key not in wanted and (files := keep(key, allowed)):
            found.files = files
            settled.add(key)
    if any(map(is_image, found.files)) and "space" not in settled:
        _check_not_raw(found.files[0])
        standard = [space for space in values("space") if space.upper().startswith("MNI")]
        if standard and len(standard) < len(values("space")):
            found.notes.append(
                f"Images not in MNI space were passed over ({listing(values('space'))})."
            )
            found.files = keep("space", standard)
        elif not standard and (values("space") != [_NO_ENTITY] or "preproc" in values("desc")):
            raise InputError(
                f"The images are not in MNI space (space: {listing(values('space'))}). Run "
                "fMRIPrep with an MNI output space or, if the atlas is in their space, name that "
                f"with {option('space')}."
            )
    if "desc" not in settled:
        # XCP-D's matrices from a fixed number of volumes are extras beside the full ones.
        _narrow(found, keep("desc", [d for d in values("desc") if not re.match(r"\d+volumes", d)]))
    for key in _SHARED:
        if key not in settled and len(values(key)) > 1:
            raise InputError(
                f"The files differ in {key}. Choose with {entity_option(key)} from: "
                f"{listing(values(key), 30)}."
            )
    found.entities = {key: values(key) for key in _SHARED if values(key) != [_NO_ENTITY]}
    if stated := [f"{key}-{'+'.join(chosen)}" for key, chosen in found.entities.items()]:
        found.notes.append(f"The files are of {', '.join(stated)}.")
    remaining = {entities[path].get("sub") for path in found.files}
    found.lacking = [f"sub-{label}" for label in sorted(subjects - remaining)]


def entity_option(key: str) -> str:
    """Name the option that chooses a BIDS entity."""
    if key in ("task", "space"):
        return option(key)
    return f"entities={{{key!r}: ...}} (--entity {key}=...)"


def _fold(value: str, key: str) -> str:
    value = value.removeprefix(f"{key}-").casefold()
    return str(int(value)) if value.isdecimal() else value


def _with_folders(path: Path) -> dict[str, str]:
    folders = [name.partition("-") for name in path.parts[-4:-1]]
    above = {key: value for key, _, value in folders if key in ("sub", "ses") and value}
    return above | entities_of(path)


def _check_not_raw(image: Path) -> None:
    if "space" in entities_of(image):
        return
    for folder in list(image.absolute().parents)[:4]:
        description = folder / "dataset_description.json"
        if description.is_file() and image.parent.name == "func":
            with reading(description, "JSON"):
                stated = json.loads(description.read_bytes())
                derived = stated.get("DatasetType") == "derivative" or "GeneratedBy" in stated
            if not derived and "PipelineDescription" not in stated:
                raise InputError(
                    f"{folder} is a raw BIDS data set, whose images are not in MNI space. Give its "
                    f"fMRIPrep derivatives or, if the images are ready, {option('space', 'none')}."
                )
            return
