"""The arguments of the five commands."""

import argparse

from neuroscd import __version__
from neuroscd.cli.input_options import add_input_options, add_predict_options

_SOURCE = (
    "an fMRIPrep folder; a folder or list of images, time series or matrices; a stack; or a saved "
    "cohort"
)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. An option that is not given is None, and the Python default applies."""
    parser = argparse.ArgumentParser(
        prog="neuroscd",
        description="Find the groups of brain regions whose connections best predict an outcome.",
        epilog="Start with: neuroscd demo -o demo",
    )
    parser.add_argument("--version", action="version", version=f"neuroscd {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, usage: str) -> argparse.ArgumentParser:
        # Abbreviations would break in scripts as soon as a later release adds an option.
        return commands.add_parser(
            name,
            help=text,
            description=f"{text.capitalize()}.",
            usage=f"neuroscd {name} {usage} [options]",
            allow_abbrev=False,
        )

    demo = command("demo", "run the whole analysis on a small synthetic study", "-o DIR")
    demo.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder to write")
    demo.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the data and the fit (default: 0)"
    )

    connectomes = command(
        "connectomes", "turn scans into a saved cohort of connectomes", "SOURCE -o cohort.npz"
    )
    connectomes.add_argument("source", nargs="+", metavar="SOURCE", help=_SOURCE)
    connectomes.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="the .npz to write"
    )
    add_input_options(connectomes)

    fit = command(
        "fit",
        "find communities, validate them and write a report",
        "SOURCE -o DIR --participants TABLE --target COLUMN",
    )
    fit.add_argument("source", nargs="+", metavar="SOURCE", help=_SOURCE)
    fit.add_argument(
        "-o", "--output", required=True, metavar="DIR", help="the folder to write, or to resume in"
    )
    _add_study_options(fit)
    add_input_options(fit)

    predict = command(
        "predict", "apply a fitted model to new scans", "DIR SOURCE -o predictions.tsv"
    )
    report = command("report", "draw the figures and the report of a fit again", "DIR")
    for reader in predict, report:
        reader.add_argument("folder", metavar="DIR", help="what `neuroscd fit` wrote")
    predict.add_argument("source", nargs="+", metavar="SOURCE", help=_SOURCE)
    predict.add_argument("-o", "--output", required=True, metavar="FILE", help="the TSV to write")
    add_predict_options(predict)

    for each in demo, connectomes, fit, predict, report:
        add = each.add_argument_group("running").add_argument
        add(
            "--jobs",
            type=int,
            metavar="N",
            help="workers; -1 for all cores (default: the cores, up to 8)",
        )
        add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster; needs neuroscd[dask]")
        add(
            "--quiet",
            action="store_true",
            help="show no progress; warnings and results still appear",
        )
    return parser


def _add_study_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the question").add_argument
    add("--target", required=True, metavar="COLUMN", help="the outcome to predict")
    add(
        "--problem",
        choices=("classification", "regression"),
        help="default: text or two values are classes",
    )
    add("--positive", metavar="CLASS", help="the positive one of two classes")
    add(
        "--covariates",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="remove their effects from the edges",
    )
    add(
        "--groups",
        metavar="COLUMN",
        help="rows that stay together, such as families (a person's scans always do)",
    )
    add(
        "--site",
        metavar="COLUMN",
        help="permute labels only within it; add it to --covariates to remove it too",
    )

    add = parser.add_argument_group(
        "the model (several values are compared by cross-validation)"
    ).add_argument
    add("--communities", dest="n_communities", nargs="+", type=int, metavar="K", help="default: 14")
    add(
        "--solver",
        nargs="+",
        choices=("auto", "spectral", "admm", "sampler"),
        help="default: auto, which tries all",
    )
    add(
        "--init",
        choices=("spectral", "unsupervised", "atlas"),
        help="ADMM's start and the sampler's anchor",
    )
    add(
        "--anchor-strength",
        type=float,
        metavar="X",
        help="how closely the sampler keeps to it (default: 1)",
    )
    for name in ("lasso", "ridge", "rho"):
        add(
            f"--{name}",
            nargs="+",
            type=float,
            metavar="X",
            help="default: a grid scaled to the data",
        )
    add(
        "--rho-selection",
        choices=("score", "objective"),
        help="default: held-out score; the paper: objective",
    )
    add(
        "--min-community-size",
        type=int,
        metavar="N",
        help="default: a third of the mean size",
    )
    add("--class-weight", choices=("balanced",), help="give each class the same total weight")

    add = parser.add_argument_group("validation").add_argument
    add("--folds", type=int, metavar="N", help="default: 10, or what the smallest class allows")
    add(
        "--repeats",
        type=int,
        metavar="N",
        help="differently shuffled cross-validations (default: 1)",
    )
    add("--leave-site-out", action="store_true", default=None, help="test on each --site in turn")
    add(
        "--permutations",
        type=int,
        metavar="N",
        help="each repeats the cross-validation (default: 0)",
    )
    add(
        "--splits",
        type=int,
        metavar="N",
        help="pairs of halves for stability; 0 skips it (default: 20)",
    )
    add("--seed", dest="random_state", type=int, metavar="N", help="default: 0")
