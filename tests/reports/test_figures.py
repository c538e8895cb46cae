"""Figures whose numbers or arrows come from somewhere other than a table's own cells."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
import statsmodels.api as statsmodels
from PIL import Image
from pytest import approx

import epimart
from epimart.marts.exhibits.figures import Venn, Venns
from epimart.marts.fitting.polynomial import fit_polynomial
from epimart.reports.figures.venns import draw_venns
from epimart.reports.formats.pictures import in_pages
from support import COHORT_HEADER, build, failure

pytestmark = pytest.mark.figures
DIAGRAM = """
    sources.cohort = {}
    [reports.paths]
    show = "diagram"
    title = "Paths"
    edges = [["HIV", "Obesity"], ["Obesity", "Death"], ["HIV", "Death", "direct"]]
"""
COHORT = f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-02,0"


def test_a_diagram_reads_from_cause_to_effect(tmp_path):
    svg = ElementTree.parse(build(tmp_path, DIAGRAM, cohort=COHORT).reports / "paths.svg")
    across = {each.text: float(each.get("x")) for each in svg.iterfind(".//{*}text") if each.text}
    assert across["HIV"] < across["Obesity"] < across["Death"]
    assert "direct" in across


def test_a_diagram_may_not_go_in_a_circle(tmp_path):
    circular = DIAGRAM.replace('["HIV", "Death", ', '["Death", "HIV", ')
    assert "in a circle" in failure(epimart.StudyError, tmp_path, circular, cohort=COHORT)


@pytest.mark.parametrize("sets", ["ab", "abc", "abcd"])
def test_each_venn_count_lies_in_its_own_sets_and_no_others(sets):
    regions = {
        frozenset(name for place, name in enumerate(sets) if number >> place & 1): number
        for number in range(1, 2 ** len(sets))
    }
    (panel,) = draw_venns(Venns([Venn("Title", list(sets), regions, 0)])).axes
    found = {}
    for text in panel.texts:
        point = panel.transData.transform(text.get_position())
        within = (
            name
            for name, oval in zip(sets, panel.patches, strict=True)
            if oval.contains_point(point, 0)
        )
        found[frozenset(within)] = int(text.get_text())
    assert found == regions


def test_a_polynomial_and_its_limits_are_those_of_statsmodels():
    x, y = np.arange(22.5, 60, 5), [0.08, 0.1, 0.11, 0.17, 0.18, 0.27, 0.3, 0.42]
    expected = statsmodels.OLS(y, np.vander(x, 3)).fit().get_prediction()
    assert fit_polynomial(x, y, 2, 0.95) == approx(
        np.c_[expected.predicted_mean, expected.conf_int()]
    )
    assert fit_polynomial(x[:3], y[:3], 2, 0.95) is None


def test_a_tall_figure_is_cut_only_between_its_panels():
    pixels = np.full((1000, 100), 255, np.uint8)
    for top in range(0, 1000, 50):
        pixels[top + 5 : top + 45] = 0
    Image.fromarray(pixels).save(png := io.BytesIO(), "png")
    pieces = [np.asarray(Image.open(io.BytesIO(each))) for each in in_pages(png.getvalue(), 1.5)]
    assert np.array_equal(np.vstack(pieces), pixels)
    assert all(len(piece) <= 165 and piece[[0, -1]].min() == 255 for piece in pieces)
