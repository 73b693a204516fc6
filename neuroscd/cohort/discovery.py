"""Choose the files that hold a cohort's data: one form of one measurement."""

import fnmatch
import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from neuroscd.cohort import pipelines
from neuroscd.cohort.journal import Journal, are_few
from neuroscd.cohort.pipelines.base import FileChoice, only
from neuroscd.errors import InputError
from neuroscd.files.code_pages import readable
from neuroscd.files.discovery import expand, written_by_neuroscd
from neuroscd.files.limits import check_subjects
from neuroscd.files.messages import listing, option, reading
from neuroscd.files.names import (
    ENDINGS,
    entities_of,
    entity_option,
    is_dense,
    is_image,
    split_ending,
)
from neuroscd.options.loading import Options

# Files that differ in one of these hold different measurements, even across subjects.
_SHARED = (
    *("task", "space", "cohort", "seg", "atlas", "desc", "stat", "meas", "measure"),
    *("feature", "setting", "hash"),
)
_NO_ENTITY = "none"
# Templates whose names begin with MNI, but whose coordinates are not the adult ones.
_CHILDREN = re.compile(r"MNI(Infant|Pediatric)", re.IGNORECASE)


@dataclass(frozen=True)
class Files:
    """The data files of a source."""

    paths: list[Path]
    # The source's other files, among which its confounds may be.
    others: list[Path]
    # The BIDS subjects whose files were all unwanted.
    lacking: list[str]
    # The BIDS task, space and the like that the files share.
    entities: dict[str, list[str]]
    # Whether the user listed exactly these files.
    in_given_order: bool
    # Each file's row of the participants table, if that names the files.
    rows: list[int] = field(default_factory=list)


def find_files(
    paths: Sequence[Path],
    options: Options,
    ignored: Collection[Path],
    preferred: Mapping[str, Sequence[str]],
    journal: Journal,
) -> Files:
    """Choose the data files. `preferred` gives the values of entities to take if they are there."""
    named, inside = expand(paths)
    everything = list(dict.fromkeys(named + inside))
    where = listing(paths, 3)
    if len(everything) > 1 or not named:
        ours = written_by_neuroscd(everything)
        everything = [path for path in everything if path not in ours]
        named = [path for path in named if path not in ours]
        if ours and not _possible_data(everything, ignored):
            saved = min(ours, key=lambda path: (path.suffix != ".npz", len(path.parts), path))
            raise InputError(
                f"{where} holds no data but what was saved by neuroscd, such as {saved.name}. "
                "Give a saved cohort alone as the source, or the folder of the scans."
            )
    if len(everything) == 1 and named:
        if role := pipelines.companion_role(named[0]):
            raise InputError(f"{named[0]} is {role}.")
        files = named
    else:
        files = _possible_data(everything, ignored)
    files = matching(files, options.pattern, where)
    if not files:
        raise _no_data(everything, where)
    everyone = _subjects(files)
    files = _one_form(files, options, {**preferred, **options.wanted_entities()}, journal)
    entities = {path: _with_folders(path) for path in files}
    files = _one_measurement(entities, options.wanted_entities(), preferred, journal)
    shared = shared_entities(files, journal)
    chosen = set(files)
    if unused := [path.name for path in named if path not in chosen]:
        journal.note(f"Named, but not read as data: {listing(unused, 4)}.")
    check_subjects(len(files), where)
    lacking = everyone - _subjects(files)
    return Files(
        files,
        [path for path in everything if path not in chosen],
        [f"sub-{label}" for label in sorted(lacking)],
        shared,
        files == list(paths),
    )


def shared_entities(files: list[Path], journal: Journal) -> dict[str, list[str]]:
    """Return the BIDS task, space and the like of these files."""
    entities = {path: entities_of(path) for path in files}
    values = {key: [*map(readable, _values(entities, files, key))] for key in _SHARED}
    shared = {key: found for key, found in values.items() if found != [_NO_ENTITY]}
    if stated := [f"{key}-{'+'.join(found)}" for key, found in shared.items()]:
        journal.note(f"The files are of {', '.join(stated)}.")
    return shared


def compare_entities(
    own: Mapping[str, list[str]],
    trained: Mapping[str, list[str]],
    chosen: Collection[str],
    journal: Journal,
) -> None:
    """Warn of data of another task or the like. Refuse another parcellation, unless `chosen`."""
    for key, values in own.items():
        if key in trained and not set(values) <= set(trained[key]):
            change = (
                f"{key}-{'+'.join(values)}, and the training ones of {key}-{'+'.join(trained[key])}"
            )
            if key in ("seg", "atlas") and key not in chosen:
                raise InputError(f"The files are of {change}. Give the same nodes.")
            journal.warn(f"The files are of {change}.")


def _possible_data(files: list[Path], ignored: Collection[Path]) -> list[Path]:
    skip, names = {path.resolve() for path in ignored}, {path.name for path in ignored}
    return [
        path
        for path in files
        if split_ending(path.name)[1] in ENDINGS
        and not (path.name in names and path.resolve() in skip)
        and not pipelines.companion_role(path)
    ]


def matching(files: list[Path], pattern: str | None, where: str) -> list[Path]:
    """Return the files that match the user's wildcard."""
    if pattern is None or not files:
        return files
    found = [path for path in files if fnmatch.fnmatch(path.as_posix(), f"*/{pattern}")]
    found += [path for path in files if fnmatch.fnmatch(path.as_posix(), pattern)]
    if not found:
        raise InputError(
            f"No file in {where} matches {option('pattern', pattern)}. "
            f"The files are: {listing(path.name for path in files)}."
        )
    return list(dict.fromkeys(found))


def _no_data(files: list[Path], where: str) -> InputError:
    roles = [f"{path.name} is {role}" for path in files if (role := pipelines.companion_role(path))]
    roles.sort(key=lambda role: "JSON" in role)
    return InputError(
        f"{where} holds no images, time series or matrices"
        f"{': ' + roles[0] if roles else '. Check the path and the endings of the files'}."
    )


def _subjects(files: list[Path]) -> set[str]:
    return {label for path in files if (label := _with_folders(path).get("sub"))}


def _one_form(
    files: list[Path], options: Options, wanted: Mapping[str, Sequence[str]], journal: Journal
) -> list[Path]:
    """Pipelines write one scan in several forms. An entity may ask for another than the usual."""
    files = [path for path in files if not is_dense(path)] or files
    choice = pipelines.choose(files, options)
    if are_few(len(_subjects(choice.files)), len(_subjects(files))) and _subjects(choice.files):
        # A form that only the odd subject has is not the cohort's.
        chosen = set(choice.files)
        rest = [path for path in files if path not in chosen]
        other = pipelines.choose(rest, options)
        if 2 * len(_subjects(other.files)) > len(_subjects(files)):
            odd = listing((path.name for path in choice.files), 3)
            journal.warn(f"Not read, since most subjects' data have another form: {odd}.")
            files, choice = rest, other
    entities = {path: _with_folders(path) for path in files} if wanted else {}
    for key, allowed in wanted.items():
        lost = not _having(entities, choice.files, key, allowed)
        if lost and (others := _having(entities, files, key, allowed)):
            files, choice = others, pipelines.choose(others, options)
    journal.note(*choice.notes)
    files = choice.files
    parcelled = any(path.name.endswith((".ptseries.nii", ".pconn.nii")) for path in files)
    if parcelled and all("sub" in entities_of(path) for path in files):
        tables = [path for path in files if path.name.endswith(".tsv")]
        choice = only(tables, files, "the TSV files") or FileChoice(files)
        journal.note(*choice.notes)
    return choice.files


Entities = Mapping[Path, Mapping[str, str]]


def _values(entities: Entities, files: Collection[Path], key: str) -> list[str]:
    return sorted({entities[path].get(key, _NO_ENTITY) for path in files})


def _having(entities: Entities, files: list[Path], key: str, allowed: Sequence[str]) -> list[Path]:
    folded = {_fold(value, key) for value in allowed}
    return [path for path in files if _fold(entities[path].get(key, _NO_ENTITY), key) in folded]


def _one_measurement(
    entities: Entities,
    wanted: Mapping[str, Sequence[str]],
    preferred: Mapping[str, Sequence[str]],
    journal: Journal,
) -> list[Path]:
    files = list(entities)
    for key, allowed in wanted.items():
        for value in allowed:
            if not _having(entities, files, key, [value]):
                choices = listing(_values(entities, files, key))
                raise InputError(f"No file has {key}-{value}. The choices are: {choices}.")
        files = _having(entities, files, key, allowed)
    settled = set(wanted)
    for key, allowed in preferred.items():
        if key not in wanted and (same := _having(entities, files, key, allowed)):
            files = same
            settled.add(key)
    if any(map(is_image, files)) and "space" not in settled:
        files = _in_mni_space(entities, files, journal)
    if "desc" not in settled:
        files = [path for path in files if not pipelines.is_extra(path)] or files
    for key in _SHARED:
        if key not in settled and len(found := _values(entities, files, key)) > 1:
            raise InputError(
                f"The files differ in {key}. Choose with {entity_option(key)} from: "
                f"{listing(found, 30)}."
            )
    return files


def is_adult_mni(space: str) -> bool:
    """Tell whether the coordinates of the usual atlases hold in a BIDS space."""
    return space.upper().startswith("MNI") and not _CHILDREN.match(space)


def _in_mni_space(entities: Entities, files: list[Path], journal: Journal) -> list[Path]:
    _check_not_raw(files[0])
    spaces = _values(entities, files, "space")
    standard = [space for space in spaces if space.upper().startswith("MNI")]
    standard = [space for space in standard if is_adult_mni(space)] or standard
    if standard and len(standard) < len(spaces):
        journal.note(f"Of the spaces {listing(spaces)}, only {listing(standard)} was read.")
        return _having(entities, files, "space", standard)
    if not standard and (spaces != [_NO_ENTITY] or "preproc" in _values(entities, files, "desc")):
        raise InputError(
            f"The images are not in MNI space (space: {listing(spaces)}). Run fMRIPrep with an "
            "MNI output space or, if the atlas is in their space, name that with "
            f"{option('space')}."
        )
    return files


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
