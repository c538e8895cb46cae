"""The checks of tests/reports/test_safe_and_true.py find the faults that release 0.1.0 had."""

import pytest
from as_checker import Checker
from generated import ANALYSES, generate

LATER_TYPES = ("poisson", "incidence", "prevalence", "summary", "proportion", "epicurve", "risk")
LATER_TYPES += ("mantel_haenszel", "propensity")


def test_the_checker_finds_each_kind_of_fault(checkout, tmp_path):
    if checkout.release.version != "0.1.0":
        pytest.skip("later releases do not have these faults")
    generated, kinds = generate(0), [kind for kind in ANALYSES if kind not in LATER_TYPES]
    folders = {name: generated.write(tmp_path / name, name, kinds) for name in ("none", "suppress")}
    checkout.run("refresh_each", list(folders.values()))
    exact, reports = (folder / "output" / "reports" for folder in folders.values())
    assert set(Checker(generated, "suppress", reports, exact).faults()) == {
        *("markers_printed", "pinned_counts", "counts_with_two_values", "ratios_on_small_counts"),
        *("untrue_counts", "estimates_too_far", "vanished"),
    }
