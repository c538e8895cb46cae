"""Every format, from a study whose labels and values are awkward."""

import csv
import os
import shutil
import zipfile
from xml.etree import ElementTree

import docx
import pytest
from playwright.sync_api import sync_playwright
from python_calamine import CalamineWorkbook

from support import COHORT_HEADER, build, needs

pytestmark = pytest.mark.figures
AWKWARD = [
    "<script>alert(1)</script>",
    "=1+1",
    "{{ 7 * 7 }}",
    "O'Neil'); --",
    "$a_1$ & @b",
    "bell\x07",
]
STUDY = """
[sources.cohort]
[variables.region]
label = "</th><img src=x onerror=alert(1)>"
[analyses]
n = { type = "counts", by = ["region", "age"], title = "<b>{{ x }}</b>" }
curve = { type = "curve", by = "region" }
[reports.own]
show = "sql"
title = "=cmd"
sql = '''select '+x' as "=label", count(*) as "<n>", -1.5 as "-change" from mart.cohort_member'''
estimates = "-change"
"""


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    rows = [(region, n) for place, region in enumerate(AWKWARD, 1) for n in range(100 * place)]
    cohort = f"{COHORT_HEADER},region" + "".join(
        f"\n{person},f,{n % 20},2020-01-01,2020-02-{1 + n % 9:02},{n % 2},{region}"
        for person, (region, n) in enumerate(rows)
    )
    return build(tmp_path_factory.mktemp("outputs"), STUDY, cohort=cohort)


def test_csv_has_no_formulas_and_keeps_negative_numbers(mart):
    assert mart.report("own.csv").splitlines() == ["'=label,<n>,'-change", '\'+x,"2,100",-1.5']
    rows = list(csv.DictReader(mart.report("own.tidy.csv").splitlines()))
    assert [(row["row"], row["value"]) for row in rows] == [("'+x", "2100"), ("'+x", "-1.5")]


def test_the_workbook_has_real_numbers_and_no_formulas(mart):
    path = mart.reports / "tables.xlsx"
    book = CalamineWorkbook.from_path(path)
    assert ["+x", 2100, -1.5] in book.get_sheet_by_name("own").to_python()
    assert ["=1+1", 200, pytest.approx(100 * 200 / 2100, 1e-5)] in book.get_sheet_by_name(
        "n"
    ).to_python()
    with zipfile.ZipFile(path) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_word_has_native_tables_captions_and_figures(mart):
    document = docx.Document(mart.reports / "appendix.docx")
    captions = [each.text for each in document.paragraphs if each.style.name == "Caption"]
    assert captions == ["=cmd", "<b>{{ x }}</b>", "Curve", "Summary of the curves: Curve"]
    assert set(AWKWARD[:-1]) < {row.cells[0].text for row in document.tables[1].rows}
    assert len(document.inline_shapes) == 1


def test_figures_keep_labels_as_text(mart):
    assert set(AWKWARD[:-1]) < set(
        ElementTree.parse(mart.reports / "curve.svg").getroot().itertext()
    )
    assert (mart.reports / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_in_a_browser(mart):
    chromium = (
        shutil.which("chromium") or shutil.which("chromium-browser") or os.environ.get("CHROMIUM")
    )
    needs(chromium, "Chromium on PATH, or named in CHROMIUM")
    troubles = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happening: troubles.append(happening))
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or troubles.append(r.url))
        page.goto(mart.refreshed.report.as_uri())
        section = page.locator("#exhibit-n")
        labels = section.locator("tbody").first.locator("tr[data-place]:visible th")
        for _ in range(2):
            section.get_by_role("button", name="People").click()
        assert labels.all_text_contents() == AWKWARD[::-1]
        section.get_by_label("Filter rows").fill("neil")
        assert section.locator("tr[data-place]:visible th").all_text_contents() == [AWKWARD[3]]
        section.get_by_text("SQL", exact=True).click()
        assert "results.stratified_count" in section.locator("pre").first.inner_text()
        links = page.eval_on_selector_all(
            "a[download]", "links => links.map(a => a.getAttribute('href'))"
        )
        assert [link for link in links if not (mart.reports / link).is_file()] == []

        assert "2,100" in page.locator("#summary table").inner_text()
        page.get_by_role("link", name="Provenance").click()
        assert page.evaluate("scrollY") > 1000 and page.locator("nav").bounding_box()["y"] >= 0
        page.locator(".lineage a", has_text="results.survival_curve").hover()
        lit = set(page.locator(".lineage a.lit title").all_text_contents())
        assert lit == {"cohort.csv", "core.cohort", "results.survival_curve", "Curve"}

        background = "getComputedStyle(document.body).backgroundColor"
        light = page.evaluate(background)
        page.emulate_media(color_scheme="dark")
        assert page.evaluate(background) != light
        page.emulate_media(media="print")
        assert (page.evaluate(background), page.locator("nav").is_visible()) == (light, False)
        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 360, "height": 700})
        page.get_by_text("Contents", exact=True).click()
        page.get_by_role("link", name="Methods").click()
        assert (
            page.locator("nav").bounding_box()["y"] == 0 and not page.locator("nav ul").is_visible()
        )
        for name in ("Data quality", "Data dictionary", "Results"):
            page.get_by_role("link", name=name, exact=True).click()
            page.wait_for_load_state()
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert troubles == []


def test_a_table_too_wide_for_word_is_split_and_loses_nothing(tmp_path):
    columns = ", ".join(f"{n} as district_{n}" for n in range(100, 170))
    study = f"""
        disclosure.policy = "none"
        sources.cohort = {{}}
        reports.wide = {{ show = "sql", title = "Wide", sql = "select 'all' as people, {columns}" }}
    """
    mart = build(tmp_path, study, cohort=f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-02,0")
    rows = (table.rows[-1].cells for table in docx.Document(mart.reports / "appendix.docx").tables)
    parts = [[cell.text for cell in row[1:]] for row in rows if row[0].text == "all"]
    assert max(map(len, parts)) < 63
    assert [text for part in parts for text in part] == [str(n) for n in range(100, 170)]
