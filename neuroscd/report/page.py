"""report.html: a study or a validation, in one file that needs no network."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from scipy import stats

from neuroscd.communities.anatomy import APPROXIMATE
from neuroscd.evaluation.levels import LEVEL
from neuroscd.interpretation.formats import METRIC_NAMES, listed
from neuroscd.plotting.findings import Findings
from neuroscd.plotting.result_view import ResultView, study_of
from neuroscd.report import tables
from neuroscd.report.explorer import explorer_data
from neuroscd.report.figures import Picture, draw_figures
from neuroscd.report.opening import describe_replication, opening
from neuroscd.report.wording import methods_paragraph, references
from neuroscd.runtime.storage import PathLike, write_text
from neuroscd.study import exports
from neuroscd.study.folder import FIGURE_FOLDER, REPORT_FILE, read_study
from neuroscd.study.results import describe_model

# What the page shows if it is there, and a validation or an older study may lack.
_ABSENT: dict[str, Any] = {
    **dict.fromkeys(("kind", "added_value", "chance", "site_scores", "trade_off", "stability")),
    **dict.fromkeys(("reported_cell_tests", "cell_tests", "permutation_test")),
    "paired": False,
    **{name: [] for name in ("cautions", "limits", "curved_covariates", "overlap")},
}


def write_report(folder: PathLike, *, n_jobs: int | None = None, verbose: bool = True) -> Path:
    """Draw the figures of a study or a validation, and write its report.html.

    Parameters
    ----------
    folder : path
        What `run_study`, `neuroscd fit` or `neuroscd validate` wrote.
    n_jobs : int, optional
        The number of processes that draw; -1 for all cores.
    verbose : bool
        Whether to show progress.

    Returns
    -------
    Path
        The report.
    """
    view, folder = study_of(read_study(folder)), Path(folder)
    assert view.atlas is not None
    if view.kind == "study" and not (folder / exports.SUPPLEMENT_FILE).exists():
        exports.write_exports(folder, view.tables["communities"], view.atlas, dict(view.results))
    figures = draw_figures(view, folder / FIGURE_FOLDER, n_jobs, verbose)
    page = render(view, figures, has_image=(folder / exports.IMAGE_FILE).exists())
    write_text(path := folder / REPORT_FILE, page)
    return path


def render(view: ResultView, figures: dict[str, Picture], has_image: bool = False) -> str:
    """Return the page."""
    assert view.atlas is not None
    results, cells = _ABSENT | dict(view.results), view.tables["cells"]
    motion = _motion(view)
    if results["format_version"] == 1:
        results |= _unrecorded(results, motion)
    citation, view = view.atlas.citation, replace(view, results=results)
    findings, is_study = Findings.of(view), view.kind == "study"
    methods = methods_paragraph(results)
    environment = Environment(
        loader=PackageLoader("neuroscd.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": tables.as_text, "listed": listed}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("report.html").render(
        r=results,
        is_study=is_study,
        figures=figures,
        has_image=has_image,
        level=LEVEL,
        metric=METRIC_NAMES[results["metric"]],
        findings=findings,
        opening=opening(findings, _split_findings(view)),
        replication=describe_replication(findings, cells),
        approximate=APPROXIMATE * findings.names.approximate,
        warnings=[text for text in results["warnings"] if text not in results["cautions"]],
        selected=is_study and not np.all(cells.get("interval_allows_for_selection", False)),
        effects=tables.effect_table(findings, cells),
        communities=tables.communities(view),
        nodes=tables.node_table(view),
        scores=tables.score_tables(results),
        sites=tables.site_table(results),
        explorer=explorer_data(view, findings),
        motion=motion,
        methods=methods,
        references=references(methods, citation),
        **(_how_it_was_fitted(view, findings) if is_study else {}),
    )


def _split_findings(view: ResultView) -> Findings | None:
    """Return the split test's cells, unless it is absent, or of version 1 and without intervals."""
    if (cells := view.tables.get("cell_tests")) is None or "statistic" not in cells:
        return None
    arrays = {"labels": view.arrays["tested_labels"], "y": view.arrays["y"]}
    return Findings.of(replace(view, arrays=arrays, tables={"cells": cells}))


def _unrecorded(results: dict[str, Any], motion: dict[str, Any] | None) -> dict[str, Any]:
    """Return the cautions and limits that a study of version 1 left to its report."""
    cautions, column = [], results["data"]["quality"].get("motion_column")
    if motion and motion["p"] <= LEVEL and column not in results["covariates"]:
        cautions.append(
            "Motion goes with the target, and the model may be reading it. Run the study again "
            f"with {column} as a covariate."
        )
    limit = "“No” means that these data do not show it, not that the opposite is proved."
    return {"cautions": cautions, "limits": [limit]}


def _how_it_was_fitted(view: ResultView, findings: Findings) -> dict[str, Any]:
    results, tests = dict(view.results), view.tables.get("cell_tests")
    return {
        "final_model": describe_model(results),
        "fold_solvers": Counter(fold["solver"] for fold in results["fold_settings"]).most_common(),
        "coefficients": tables.coefficient_table(findings, view.tables["cells"]),
        "moved": tables.moved_table(view),
        "tests": None if tests is None else tables.split_test_table(tests, results["classes"]),
        "tested": None if tests is None else tables.tested_table(view),
    }


def _motion(view: ResultView) -> dict[str, Any] | None:
    """Return how motion goes with the target."""
    motion = view.arrays.get("motion", np.full(len(view.arrays["y"]), np.nan))
    known, classes = np.isfinite(motion), view.results["classes"]
    motion, y = motion[known], view.arrays["y"][known]
    if len(set(motion)) < 3 or len(set(y)) < 2:
        return None
    if classes is None:
        test = stats.spearmanr(motion, y)
        return {
            "summary": f"Spearman's correlation with the target is {test.statistic:z.2f}",
            "p": test.pvalue,
        }
    parts = {classes[code]: motion[y == code] for code in np.unique(y)}
    medians = ", ".join(f"{name} {np.median(values):.3f} mm" for name, values in parts.items())
    return {
        "summary": f"Medians: {medians}; Kruskal-Wallis test",
        "p": stats.kruskal(*parts.values()).pvalue,
    }
