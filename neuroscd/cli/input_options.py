"""The command-line form of the options of `load_cohort` and `load_like`.

Only the standard library is imported, so that help is shown at once.
"""

import argparse
from typing import Any

_FLAG: dict[str, Any] = {"action": "store_true"}
_SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}


def _entity(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    if not key or not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, as in seg=Gordon")
    return key, value


def _number(unit: str) -> dict[str, Any]:
    return {"type": float, "metavar": unit}


def _option(name: str, text: str, **settings: Any) -> tuple[str, dict[str, Any]]:
    return name, {"help": text, **settings}


_GROUPS = {
    "participants": (
        _option(
            "participants",
            "TSV, CSV or xlsx with a row for each participant (default: participants.tsv in the "
            "source folder)",
            metavar="TABLE",
        ),
        _option("id_column", "the column of IDs, if it has no usual name", metavar="COLUMN"),
        _option(
            "select",
            "keep the rows that meet every condition: site=NYU,UCLA 'dx!=other' 'age>=18'",
            metavar="CONDITION",
            **_SEVERAL,
        ),
        _option("missing_values", "more codes for missing: -9999", metavar="CODE", **_SEVERAL),
        _option("keep_case", "keep apart labels that differ only in letter case", **_FLAG),
        _option("sheet", "the sheet of a workbook (default: its first table)", metavar="NAME"),
        _option("encoding", "of text files that are not Unicode (default: cp1252)", metavar="NAME"),
        _option("decimal", "the decimal mark, . or , where it is unclear", metavar="MARK"),
    ),
    "nodes": (
        _option(
            "atlas",
            "power264, power263, seitzman300, dosenbach160, a table of nodes or a label image "
            "(default for images and 264 nodes: power264)",
        ),
        _option("atlas_labels", "names or systems for a label image", metavar="TABLE"),
        _option("drop_nodes", "numbers or names of nodes to leave out", metavar="NODE", **_SEVERAL),
    ),
    "finding files": (
        _option("pattern", "read only files that match: '*_rois_ho.1D'", metavar="WILDCARD"),
        _option("id_pattern", "its first group is the ID in a file's name", metavar="REGEX"),
        _option("task", "the BIDS task; several are combined as runs", **_SEVERAL),
        _option("space", "the BIDS space (default: the one MNI space)"),
        _option("session", "the sessions to read (default: all, a row for each)", **_SEVERAL),
        _option(
            "entities",
            "other BIDS entities: seg=Gordon res=2",
            metavar="KEY=VALUE",
            type=_entity,
            **_SEVERAL,
        ),
        _option("combine_sessions", "average a person's sessions into one row", **_FLAG),
    ),
    "reading arrays (needed only where the data do not show it)": (
        _option("variable", "the variable in a MATLAB, R or .npz file", metavar="NAME"),
        _option("kind", "what the arrays are", choices=("matrices", "timeseries", "edges")),
        _option(
            "orientation", "the axes of time series", choices=("time-by-regions", "regions-by-time")
        ),
        _option(
            "edge_order",
            "whose order vectors of edges follow: nilearn and R's upper.tri share one, and "
            "numpy.triu_indices and SciPy's squareform another",
            choices=("nilearn", "r", "numpy", "scipy"),
        ),
        _option("edge_diagonal", "whether those vectors include the diagonal", **_SWITCH),
    ),
    "signals and connectivity": (
        _option("radius", "of the spheres (default: 5)", **_number("MM")),
        _option(
            "confounds",
            "confound files or their folder (default: beside the images)",
            metavar="PATH",
            **_SEVERAL,
        ),
        _option(
            "denoise",
            "nilearn's strategy for fMRIPrep's confounds (default: simple)",
            choices=("simple", "scrubbing", "compcor", "ica_aroma", "none"),
        ),
        _option("global_signal", "add the global signal to the strategy", **_FLAG),
        _option(
            "confound_columns",
            "columns to regress out, with wildcards (default for tables not from fMRIPrep: all)",
            metavar="COLUMN",
            **_SEVERAL,
        ),
        _option("censor_column", "drop volumes where this confound is not 0", metavar="COLUMN"),
        _option("fd_threshold", "drop volumes that moved more (scrubbing: 0.5)", **_number("MM")),
        _option("dvars_threshold", "for scrubbing (default: 1.5)", **_number("STD_DVARS")),
        _option(
            "detrend",
            "remove a linear trend (default: for images, unless a strategy removes drift)",
            **_SWITCH,
        ),
        _option("high_pass", "Butterworth filter (default: none)", **_number("HZ")),
        _option("low_pass", "Butterworth filter (default: none)", **_number("HZ")),
        _option("t_r", "repetition time (default: from sidecar or header)", **_number("SECONDS")),
        _option("connectivity", "default: Pearson correlation", choices=("correlation", "partial")),
        _option(
            "fisher_z",
            "Fisher-transform the values (default: if they are valid correlations)",
            **_SWITCH,
        ),
    ),
    "exclusions and cache": (
        _option(
            "max_mean_fd",
            "leave out runs with a greater mean framewise displacement (default: 0.5; inf: none)",
            **_number("MM"),
        ),
        _option("min_volumes", "leave out runs with fewer (default: 30)", type=int, metavar="N"),
        _option(
            "dead",
            "what to leave out where regions have no signal (default: both, which is subjects "
            "with many and then the nodes still dead in anyone)",
            choices=("both", "subjects", "nodes", "keep"),
        ),
        _option("max_dead_share", "more than this is many (default: 0.05)", **_number("SHARE")),
        _option("strict", "stop at a scan that cannot be used, in place of listing it", **_FLAG),
        _option(
            "cache",
            "keep images' signals here (default: $NEUROSCD_CACHE, or your cache folder)",
            metavar="DIR",
        ),
    ),
}
_ALL = [name for options in _GROUPS.values() for name, _ in options]
# A model's recipe fixes the others.
_PREDICT = [
    *("participants", "id_column", "select", "missing_values", "keep_case", "sheet", "encoding"),
    *("decimal", "pattern", "id_pattern", "task", "space", "session", "entities", "variable"),
    *("kind", "orientation", "edge_order", "edge_diagonal", "confounds", "t_r", "strict", "cache"),
]


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add every option of `load_cohort` but the source and the number of jobs."""
    _add(parser, _ALL)


def input_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `load_cohort` that the user gave."""
    return _given(args, _ALL)


def add_predict_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `load_like`, which only find and read files."""
    _add(parser, _PREDICT)


def predict_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `load_like` that the user gave."""
    return _given(args, _PREDICT)


def _add(parser: argparse.ArgumentParser, names: list[str]) -> None:
    for title, options in _GROUPS.items():
        chosen = [(name, settings) for name, settings in options if name in names]
        group = parser.add_argument_group(title) if chosen else parser
        for name, settings in chosen:
            flag = "--entity" if name == "entities" else f"--{name.replace('_', '-')}"
            group.add_argument(flag, dest=name, default=None, **settings)
            if name == "cache":
                group.add_argument(
                    "--no-cache", dest=name, action="store_false", default=None, help="keep nothing"
                )


def _given(args: argparse.Namespace, names: list[str]) -> dict[str, Any]:
    given = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    if pairs := given.get("entities"):
        given["entities"] = {key: [v for k, v in pairs if k == key] for key, _ in pairs}
    return given
