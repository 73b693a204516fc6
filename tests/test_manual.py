"""The tutorials and the manual's examples run, and the manual builds."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import jupytext
import pytest

import neuroscd
from neuroscd.cli.parser import build_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_tutorial(monkeypatch, tmp_path, line):
    name, *options = line.split()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, "--quick", *options])
    runpy.run_path(str(ROOT / "tutorials" / f"{name}.py"), run_name="__main__")


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("01_first_fit", "edge_ridge"),
        ("02_fmriprep_study", "probability_patient"),
        ("03_pipelines_and_covariates", "AUC with age removed"),
        ("04_reading_the_report", "p_corrected"),
        ("05_cobre --synthetic", "on SYNTHETIC data, not COBRE"),
        ("05_cobre --synthetic --images", "the paper, on its data: 79%"),
        ("06_simulation_study", "coclustering_error"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_tutorial(monkeypatch, tmp_path, capsys, line, printed):
    run_tutorial(monkeypatch, tmp_path, line)
    assert printed in capsys.readouterr().out


def test_cobre_tutorial_explains_how_to_supply_the_data(monkeypatch, tmp_path):
    with pytest.raises(SystemExit, match=r"--local PATH.*--synthetic"):
        run_tutorial(monkeypatch, tmp_path, "05_cobre --local absent.rda")


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tutorials").glob("*.py")), ids=lambda path: path.stem
)
def test_tutorial_opens_as_a_notebook(path):
    cells = jupytext.read(path).cells
    assert cells[0].cell_type == "markdown"
    code = [compile(cell.source, path.name, "exec") for cell in cells if cell.cell_type == "code"]
    assert len(code) >= 3


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda p: p.stem
)
def test_examples_run(monkeypatch, tmp_path, page):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for example in EXAMPLE.findall(page.read_text("utf-8")):
        exec(compile(example, page.name, "exec"), namespace)


def test_documented_commands_parse():
    text = "".join(page.read_text("utf-8") for page in PAGES).replace("\\\n", " ")
    lines = re.findall(r"^neuroscd (\w+ [^#\n]*)", text, re.MULTILINE)
    commands = {
        build_parser().parse_args(line.split()).command
        for line in lines
        if " -o " in line or line.startswith("report")
    }
    assert commands == {"demo", "connectomes", "fit", "predict", "report"}


def test_site_builds_without_warnings_and_covers_the_api(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reference = (tmp_path / "api.html").read_text("utf-8")
    for name in {*neuroscd.__all__, *neuroscd.plotting.__all__, *neuroscd.datasets.__all__}:
        assert re.search(rf'id="neuroscd[\w.]*\.{name}"', reference), name
