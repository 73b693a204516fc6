"""The tables of the page, as text that is ready to be shown."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from neuroscd.communities.anatomy import with_systems
from neuroscd.communities.colors import community_colors
from neuroscd.evaluation.levels import LEVEL
from neuroscd.interpretation.formats import METRIC_NAMES, MODEL_NAMES
from neuroscd.plotting.findings import Findings
from neuroscd.plotting.result_view import ResultView
from neuroscd.interpretation.formats import number
from neuroscd.study.exports import supplement_table
from neuroscd.study.verdict import with_interval

N_CELLS = 10
_METRICS_IN_A_TABLE = 3
_MOST_LISTED = 6


class Table(NamedTuple):
    """Columns of text by heading, of which the first names the rows and `words` are no numbers."""

    columns: dict[str, list[str]]
    words: tuple[str, ...] = ()

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The text, row by row."""
        return list(zip(*self.columns.values(), strict=True))


def as_text(value: Any) -> str:
    """Write a value for a table."""
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "n/a"
    return str(value).replace("-", "\N{MINUS SIGN}") if isinstance(value, int) else number(value)


def _texts(values: Any) -> list[str]:
    return [as_text(value) for value in np.asarray(values, dtype=object).tolist()]


def score_tables(results: Any) -> list[Table]:
    """Return each model's scores, a few metrics to a table."""
    scores, main = results["scores"], results["metric"]
    models = sorted(scores, key=lambda name: name != "combined")
    metrics, tables = list(scores["supervised"]), []
    for start in range(0, len(metrics), _METRICS_IN_A_TABLE):
        columns = {"Model": [MODEL_NAMES[model] for model in models]}
        for metric in metrics[start : start + _METRICS_IN_A_TABLE]:
            columns[METRIC_NAMES[metric]] = [with_interval(scores[m][metric]) for m in models]
        tables.append(Table(columns))
    leads = results["differences"]
    tables[0].columns[f"Lead of the supervised communities in {METRIC_NAMES[main]}"] = [
        with_interval(leads[model][main], "+") if model in leads else "" for model in models
    ]
    return tables


def site_table(results: Any) -> Table | None:
    """Return each model's score within each site."""
    if not (sites := results["site_scores"]):
        return None
    columns = {"Site": [str(s["site"]) for s in sites], "Scans": [str(s["n"]) for s in sites]}
    for model in sorted(sites[0]["scores"], key=lambda name: name != "combined"):
        values = (site["scores"][model] for site in sites)
        columns[MODEL_NAMES[model]] = [
            "n/a" if value is None else f"{value:z.2f}".replace("-", "\N{MINUS SIGN}")
            for value in values
        ]
    return Table(columns)


def cell_facts(findings: Findings, cells: pd.DataFrame, shown: Any) -> dict[str, list[str]]:
    """Return the size, effects and test of these cells, by heading."""
    columns = {"Edges": _texts(findings.n_edges[shown])}
    plain, tested, classes = findings.plain, findings.tested, findings.classes or []
    if len(plain.mean) > 1:
        for contrast, name in enumerate(classes):
            columns[f"{name} minus the rest"] = [plain.write(contrast, cell) for cell in shown]
    else:
        columns[findings.effect_label] = [plain.write(0, cell) for cell in shown]
        if tested is not plain:
            columns["The same on the log connectome"] = [tested.write(0, cell) for cell in shown]
    if "slope" in cells:
        heading = f"Slope ({plain.unit} per unit of {findings.results['target']})"
        columns[heading] = [number(value, 2) for value in cells["slope"].to_numpy(float)[shown]]
    if "study_effect" in cells:
        columns["Effect in the study"] = _texts(cells["study_effect"].to_numpy(float)[shown])
    if findings.statistic is not None:
        columns["Test statistic"] = _texts(findings.statistic[shown])
    if findings.were_tested:
        columns["Corrected p"] = [
            "n/a" if np.isnan(p) else number(p, 2) + " (passes)" * bool(p <= LEVEL)
            for p in findings.p[shown]
        ]
    return columns


def _cell_names(findings: Findings, shown: Any) -> list[str]:
    names = findings.names.short
    pairs = zip(findings.first[shown], findings.second[shown], strict=True)
    return [f"Within {names[a]}" if a == b else f"{names[a]}\n{names[b]}" for a, b in pairs]


def effect_table(findings: Findings, cells: pd.DataFrame) -> Table:
    """Return the cells with the most evidence."""
    shown = findings.order[:N_CELLS]
    return Table({"Cell": _cell_names(findings, shown), **cell_facts(findings, cells, shown)})


def coefficient_table(findings: Findings, cells: pd.DataFrame) -> Table | None:
    """Return the cells that add most to the prediction, or None if the model uses none."""
    shown = cells[cells["importance"] > 0].nlargest(N_CELLS, "importance").index.to_numpy()
    if not shown.size:
        return None
    columns = {"Cell": _cell_names(findings, shown)}
    for name in cells.filter(regex="^(coefficient|importance)"):
        heading = name.replace("coefficient_", "coefficient for ", 1)
        columns[heading[0].upper() + heading[1:]] = _texts(cells[name].to_numpy()[shown])
    return Table(columns)


def split_test_table(tests: pd.DataFrame, classes: list[str] | None) -> Table:
    """Return the cells of the split test with the most evidence."""
    statistic = "statistic" if "statistic" in tests else "F"
    tests = tests.dropna(subset="p").astype({statistic: float}).nlargest(N_CELLS, statistic)
    pairs = zip(tests["community_1"], tests["community_2"], strict=True)
    columns = {"Cell": [f"test {first}\N{EN DASH}{second}" for first, second in pairs]}
    headings = {"n_edges": "Edges"}
    for name in classes if classes and len(classes) > 2 else [""]:
        end, whose = (f"_{name}", f" for {name}") if name else ("", "")
        effect = f"adjusted_effect{end}" if f"adjusted_effect{end}" in tests else f"effect{end}"
        headings[effect] = f"Effect{whose}"
    headings |= {"transformed_effect": "On the log connectome"}
    headings[statistic] = "F" if statistic == "F" else "Test statistic"
    headings |= {"p": "p", "p_corrected": "Corrected p"}
    return Table(
        columns | {new: _texts(tests[old]) for old, new in headings.items() if old in tests}
    )


def communities(view: ResultView) -> list[dict[str, Any]]:
    """Describe each community: its name, colour, size, stability and make-up."""
    labels, names = view.labels, view.names
    assert names is not None and view.atlas is not None
    atlas, _ = with_systems(view.atlas)
    terms = np.asarray(atlas.names if atlas.systems is None else atlas.systems)
    stability = (view.results.get("stability") or {}).get("communities", {})
    colors, rows = community_colors(len(names.letters)), []
    for label, letter in enumerate(names.letters):
        counts = Counter(terms[labels == label].tolist()).most_common()
        parts = [name if atlas.systems is None else f"{name} ({n})" for name, n in counts]
        if atlas.systems is not None and len(parts) > _MOST_LISTED + 1:
            parts[_MOST_LISTED:] = [f"others ({sum(n for _, n in counts[_MOST_LISTED:])})"]
        rows.append(
            {
                "letter": letter,
                "name": names.short[label],
                "color": colors[label],
                "size": int(np.sum(labels == label)),
                "stability": stability.get(letter),
                "make_up": ", ".join(parts),
            }
        )
    return rows


def tested_table(view: ResultView) -> Table:
    """Describe the split test's communities, each with the nearest of the final model."""
    labels, final = view.arrays["tested_labels"], view.tables["communities"]["community"]
    rows = communities(replace(view, arrays={"labels": labels}))
    nearest = [Counter(final[labels == k]).most_common(1)[0] for k in range(len(rows))]
    columns = {
        "Community": [f"test {row['name']}" for row in rows],
        "Nodes": [str(row["size"]) for row in rows],
        "Most like, in the final model": [f"{letter} ({n} shared)" for letter, n in nearest],
        "Made of": [row["make_up"] for row in rows],
    }
    return Table(columns, ("Most like, in the final model", "Made of"))


def node_table(view: ResultView) -> Table:
    """Return every node, by community."""
    assert view.atlas is not None and view.names is not None
    table = supplement_table(view.tables["communities"], view.atlas)
    table["Community"] = np.array(view.names.letters)[view.labels[table.index]]
    words = tuple(table.select_dtypes(exclude="number"))
    return Table({name: _texts(table[name]) for name in table}, words)


def moved_table(view: ResultView) -> Table | None:
    """Return the nodes that the target moved away from the mean network's own community."""
    nodes, names = view.tables["communities"], view.names
    if "moved" not in nodes or not (moved := nodes[nodes["moved"].astype(bool)]).size:
        return None
    assert names is not None
    by_letter = dict(zip(names.letters, names.short, strict=True))
    moved = moved.sort_values(["own_community", "community"], kind="stable")
    columns = {"Node": _texts(moved["node"])}
    if _texts(moved["name"]) != columns["Node"]:
        columns["Region"] = _texts(moved["name"])
    if "system" in moved:
        columns["System"] = _texts(moved["system"])
    for heading, column in (("From", "own_community"), ("To", "community")):
        columns[heading] = [by_letter.get(letter, letter) for letter in moved[column]]
    return Table(columns, tuple(columns))
