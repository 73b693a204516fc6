import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from neuroscd import load_atlas, run_study, write_report
from tests.factories import cohort_of, planted, target_for

TARGET = "<script>window.ran=1</script> $x_"
CLASSES = np.array(["<b>low</b>", "m&d $\\bad$", "top <img src=x onerror='window.ran=1'>"])


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    matrices, score, _ = planted(n_subjects=45, n_nodes=24, effect=1)
    motion = 0.3 + 0.05 * score
    cohort = cohort_of(
        matrices, **{TARGET: CLASSES[target_for("multinomial", score)]}, mean_fd=motion
    )
    cohort.atlas = load_atlas("power264").subset(np.arange(24) * 11)
    cohort.excluded.loc[0] = "subject", "<i>sub-9</i>", "moved"
    folder = tmp_path_factory.mktemp("report")
    settings = {
        "n_communities": [2, 3],
        "solver": "sampler",
        "n_sweeps": 12,
        "cv": 2,
        "ridge": 1.0,
        "n_lassos": 2,
    }
    study = run_study(
        cohort,
        TARGET,
        folder,
        settings=settings,
        folds=3,
        splits=2,
        permutations=2,
        baselines=["atlas"],
        verbose=False,
    )
    return study, write_report(folder, verbose=False)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def test_each_figure_is_saved_as_png_and_pdf(report):
    folder = report[1].parent / "figures"
    names = {path.stem for path in folder.glob("*.png")}
    assert names == {path.stem for path in folder.glob("*.pdf")}
    assert names >= {
        "communities",
        "community_panels",
        "sankey",
        "coefficients",
        "cv_grid",
        "posterior",
        "roc",
        "motion",
    }


@pytest.mark.parametrize("width", [1200, 420])
def test_in_a_browser(report, browser, tmp_path, width):
    study, path = report
    alone = tmp_path / "report.html"
    shutil.copy(path, alone)
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(alone.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(part => { part.open = true; })")

    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert not errors
    assert page.evaluate("window.ran") is None
    assert TARGET in page.inner_text("h1")
    assert "<i>sub-9</i>" in page.inner_text("#excluded")
    assert all(name in page.inner_text("header") for name in CLASSES)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(list((path.parent / "figures").glob("*.png")))
    assert min(widths) > 400
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")

    sections = page.evaluate("[...document.querySelectorAll('section')].map(section => section.id)")
    assert (sections[0], sections[-1]) == ("verdict", "methods")
    rows = page.locator("#scores tbody tr").all_inner_texts()
    for row, scores in zip(rows, study.evaluation.scores.values(), strict=True):
        assert f"{scores['auc']['mean']:.3f} (" in row
    assert page.locator("#make-up tbody tr").count() == study.model.n_communities_
    assert "Motion goes with the target" in page.inner_text("#cautions")
    assert "Arroyo and Levina" in page.inner_text(".methods")
    assert "permutations=2" in page.inner_text("#command")
