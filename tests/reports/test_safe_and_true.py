"""Generated studies of every type, under every policy. EPIMART_TEST_SEEDS asks for more of them."""

import os
import shutil

import pytest
from as_checker import Checker
from generated import ANALYSES, POLICIES, generate

import epimart
from epimart.marts.analyses import TYPES

pytestmark = pytest.mark.figures


def test_every_type_is_generated():
    assert set(ANALYSES) == set(TYPES)


@pytest.fixture(scope="module", params=range(int(os.environ.get("EPIMART_TEST_SEEDS", 1))))
def study(request, tmp_path_factory):
    generated, folder = generate(request.param), tmp_path_factory.mktemp("generated")
    result = epimart.refresh(generated.write(folder, "none"))
    assert result.not_run == {}
    return generated, folder, shutil.copytree(result.report.parent, folder / "exact")


def test_with_no_policy_the_checker_reads_every_count_and_finds_the_markers(study):
    generated, _, exact = study
    checker = Checker(generated, "none", exact, exact)
    assert [count.shown for count in checker.counts] == [
        checker.truth @ count.kinds for count in checker.counts
    ]
    assert len({count.where for count in checker.counts}) == 24
    assert {marker[0] for marker in checker.markers_printed()} == {"R", "2"}


@pytest.mark.parametrize("policy", [name for name in POLICIES if name != "none"])
def test_reports_are_safe_and_true(study, policy):
    generated, folder, exact = study
    reports = epimart.refresh(generated.write(folder, policy)).report.parent
    checker = Checker(generated, policy, reports, exact)
    assert checker.faults() == {}
    hidden = sum(count.shown is None for count in checker.counts)
    assert 0 < hidden < len(checker.counts) / 2
