"""report.html: the study's numbers and figures in one file that needs no network."""

import base64
import io
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.colors import to_hex
from PIL import Image
from scipy import stats

from neuroscd.naming import community_letters
from neuroscd.plotting import community_colors
from neuroscd.report.figures import draw_figures
from neuroscd.report.wording import MODEL_NAMES, methods_paragraph, references
from neuroscd.storage import PathLike, write_text
from neuroscd.study.folder import FIGURE_FOLDER, REPORT_FILE, StoredStudy, read_study
from neuroscd.study.results import describe_model
from neuroscd.study.verdict import LEVEL, METRIC_NAMES, with_interval

_N_CELLS = 10
# Figures are drawn at their printed size, which is small on a screen.
_PIXELS_PER_INCH = 125
_EMBEDDED_DPI = 200


def write_report(folder: PathLike, *, n_jobs: int | None = None, verbose: bool = True) -> Path:
    """Draw the figures of the study in `folder`, write its report.html, and return that path."""
    study = read_study(folder)
    paths = draw_figures(study, Path(folder) / FIGURE_FOLDER, n_jobs, verbose)
    results, methods = study.results, methods_paragraph(study.results)
    environment = Environment(
        loader=PackageLoader("neuroscd.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"interval": with_interval, "number": _number}
    cells = study.tables["cells"]
    tests = study.tables.get("cell_tests")
    page = environment.get_template("report.html").render(
        r=results,
        figures={name: _embed(path) for name, path in paths.items()},
        model_names=MODEL_NAMES,
        metric_names=METRIC_NAMES,
        level=LEVEL,
        final_model=describe_model(results),
        fold_solvers=Counter(fold["solver"] for fold in results["fold_settings"]).most_common(),
        communities=_communities(study),
        cells=cells[cells["importance"] > 0].nlargest(_N_CELLS, "importance"),
        tests=None if tests is None else tests.dropna(subset="p").nlargest(_N_CELLS, "F"),
        tested=_tested(study),
        motion=_motion(study),
        methods=methods,
        references=references(methods, study.atlas.citation),
    )
    write_text(path := Path(folder) / REPORT_FILE, page)
    return path


def _number(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    if pd.isna(value):
        return "n/a"
    text = f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:z.3g}"
    return text.replace("-", "\N{MINUS SIGN}")


def _embed(path: Path) -> dict[str, Any]:
    with Image.open(path) as image:
        inches = np.array(image.size) / image.info["dpi"][0]
        width, height = (inches * _EMBEDDED_DPI).round().astype(int)
        stream = io.BytesIO()
        image.convert("RGB").resize((width, height), Image.Resampling.LANCZOS).save(stream, "png")
    shown = (inches * _PIXELS_PER_INCH).round().astype(int)
    return {
        "data": base64.b64encode(stream.getvalue()).decode(),
        "width": shown[0],
        "height": shown[1],
    }


def _make_up(members: pd.DataFrame) -> str:
    """Return a community's systems with their numbers of nodes, or else its nodes."""
    if "system" not in members:
        return ", ".join(members["name"])
    return ", ".join(f"{name} ({n})" for name, n in Counter(members["system"]).most_common())


def _communities(study: StoredStudy) -> list[dict[str, Any]]:
    labels, nodes, stability = (
        study.arrays["labels"],
        study.tables["communities"],
        study.results["stability"],
    )
    colours = community_colors(labels.max() + 1)
    return [
        {
            "letter": letter,
            "colour": to_hex(colours[label]),
            "size": int(np.sum(labels == label)),
            "stability": None if stability is None else stability["communities"][letter],
            "make_up": _make_up(nodes[labels == label]),
        }
        for label, letter in enumerate(community_letters(labels.max() + 1))
    ]


def _tested(study: StoredStudy) -> list[dict[str, Any]]:
    """Describe the tested partition's communities, each with the nearest of the final model."""
    if "tested_labels" not in study.arrays:
        return []
    labels, final = study.arrays["tested_labels"], study.tables["communities"]
    rows = []
    for label, letter in enumerate(community_letters(labels.max() + 1)):
        members = final[labels == label]
        nearest, shared = Counter(members["community"]).most_common(1)[0]
        rows.append(
            {
                "letter": letter,
                "size": len(members),
                "nearest": nearest,
                "shared": shared,
                "make_up": _make_up(members),
            }
        )
    return rows


def _motion(study: StoredStudy) -> dict[str, Any] | None:
    """Return how motion goes with the target."""
    motion = study.arrays.get("motion", np.full(len(study.arrays["y"]), np.nan))
    known, classes = np.isfinite(motion), study.results["classes"]
    motion, y = motion[known], study.arrays["y"][known]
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
