import re
import shutil
from pathlib import Path

import pytest

from neuroscd import load_study
from neuroscd.report.page import render
from neuroscd.study.files import FIGURE_NAMES
from tests.plotting.studies import CLASSES, NAMES, SYSTEMS, TARGET

RELEASED_SECTIONS = {
    *("verdict", "prediction", "communities", "cells", "stability", "tests", "tuning"),
    *("quality", "methods"),
}
UNFOLD = "document.querySelectorAll('details').forEach(part => { part.open = true; })"
FITS = "document.documentElement.scrollWidth <= window.innerWidth"


def figures_of(folder):
    names = {path.stem for path in (folder / "figures").glob("*.png")}
    assert names == {path.stem for path in (folder / "figures").glob("*.pdf")}
    return names


def test_every_figure_is_saved_and_on_the_page(finished, report):
    drawn = set()
    for name in ("patients", "hostile", "validation"):
        shown = re.findall(r'<figure id="figure-(\w+)"', report(name).read_text("utf-8"))
        assert sorted(shown) == sorted(figures_of(finished(name).folder))
        drawn.update(shown)
    # Only a cohort that was read from files knows its coverage.
    assert drawn == set(FIGURE_NAMES) - {"coverage", "change"}


def test_the_page_of_264_nodes_is_under_5_mb(report):
    assert report("patients").stat().st_size < 5e6


def test_the_first_screen_holds_the_findings_and_the_figure(finished, visit):
    page = visit("patients")
    for part in ("#findings", "#figure-summary img"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 768
    verdict = finished("patients").study.results["verdict"]
    assert page.locator(".verdict .answer").all_inner_texts() == [row["label"] for row in verdict]
    assert page.locator("#findings li").count() == 3
    assert page.locator("#scores").is_hidden()
    page.click("#prediction summary")
    assert page.locator("#scores").is_visible()


@pytest.mark.parametrize("name", NAMES)
def test_a_phone_shows_the_whole_page(visit, name):
    page = visit(name, width=360)
    page.evaluate(UNFOLD)
    assert page.evaluate(FITS)
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 400)")
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
    assert not re.search(r"\b(nan|None|undefined|NaN)\b(?! of| were|[,)])", page.inner_text("main"))
    sections = page.evaluate("[...document.querySelectorAll('section')].map(part => part.id)")
    assert (sections[0], sections[-1]) == ("verdict", "methods")
    assert name == "validation" or set(sections) >= RELEASED_SECTIONS


def test_on_a_phone_each_answer_stays_with_its_question(visit):
    page = visit("hostile", width=320)
    for row in page.locator(".verdict details").all():
        outer, answer = row.bounding_box(), row.locator(".answer").bounding_box()
        assert outer["y"] <= answer["y"] <= outer["y"] + outer["height"] - answer["height"]


def test_the_numbers_are_the_studys(finished, visit):
    study, page = finished("patients").study, visit("patients")
    page.evaluate(UNFOLD)
    rows = page.locator("#scores tbody tr").all_inner_texts()
    for row, scores in zip(rows, study.evaluation.scores.values(), strict=True):
        assert f"{scores['auc']['mean']:.3f}" in row
    rows = page.locator("#sites tbody tr").all_inner_texts()
    for row, site in zip(rows, study.evaluation.site_scores, strict=True):
        assert row.split()[:3] == [
            site["site"],
            str(site["n"]),
            f"{site['scores']['supervised']:.2f}",
        ]
    nodes = study.communities
    assert page.locator("#make-up tbody th").all_inner_texts() == sorted(set(nodes.community_name))
    moved = page.locator("#moved tbody th").all_inner_texts()
    assert sorted(map(int, moved)) == nodes["node"][nodes["moved"]].tolist() != []
    assert "favours patient, and a negative one control" in page.inner_text("#sign")
    assert "Arroyo and Levina" in page.inner_text(".methods")
    assert "permutations=19" in page.inner_text("#command")


def test_users_text_stays_text(visit):
    page = visit("hostile")
    page.evaluate(UNFOLD)
    for button in page.locator("#heatmap button").all():
        button.click()
    assert TARGET in page.inner_text("h1")
    assert "<i>sub-9</i>" in page.inner_text("#excluded")
    assert "<u>region</u>" in page.inner_text("#detail-nodes")
    assert all(name in page.inner_text("header") for name in CLASSES)
    assert all(name in page.text_content("#detail-values") for name in CLASSES)
    assert all(name in page.inner_text("#sankey") for name in SYSTEMS)
    assert page.locator("i, u, [onerror], [onload]").count() == 0


def test_cautions_stand_beside_the_headline(finished, visit):
    cautions, page = finished("hostile").study.results["cautions"], visit("hostile")
    assert "mean_fd" in " ".join(cautions)
    assert all(caution in page.inner_text("#opening") for caution in cautions)
    assert "caution" in page.inner_text(".headline")


def test_without_javascript_only_the_explorer_is_missing(visit):
    with_script, page = visit("patients"), visit("patients", java_script_enabled=False)
    assert page.locator(".explorer").is_hidden()
    assert "needs JavaScript" in page.inner_text("#explorer")
    for section in (*RELEASED_SECTIONS, "opening"):
        assert page.text_content(f"#{section}") == with_script.text_content(f"#{section}")
    page.get_by_text("All 264 nodes").click()
    assert page.locator("#nodes tbody tr:visible").count() == 264


@pytest.mark.parametrize("script", [True, False])
def test_print_unfolds_everything_within_the_paper(visit, script):
    page = visit("patients", width=688, java_script_enabled=script)  # A4 within its margins
    page.emulate_media(media="print")
    parts = "[...document.querySelectorAll('img, table:not(#detail-nodes), .verdict p')]"
    assert page.evaluate(f"{parts}.every(part => part.checkVisibility())")
    assert page.evaluate(FITS)
    assert page.locator("#explorer").is_hidden()
    if script:
        assert 5 < len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) < 40
        assert page.locator(".fold[open]").count() == 0


def test_a_validation_says_what_held_in_the_new_people(finished, visit):
    study, page = finished("adjusted").study, visit("validation")
    assert "predicts y beyond age in the new people" in page.inner_text(".headline")
    passed = (study.cells["p_corrected"] <= 0.05).sum()
    assert f"Of the {passed} cells that passed in the study" in page.inner_text("#opening")
    assert page.locator("#figure-replication").is_visible()


def test_a_study_of_version_1_keeps_its_sections_and_claims_no_cell(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / "v1", tmp_path / "study")
    page = render(load_study(folder).stored, {})
    assert set(re.findall(r'<section id="(\w+)"', page)) >= RELEASED_SECTIONS
    assert "stored by neuroscd 0.1" in page and 'id="findings"' not in page
