"""Commands, flags, Python calls and study files, apart from any one study."""

from pathlib import Path

import pytest

import epimart

from .checkout import run_as_user
from .differences import Allowance, fact_differences
from .releases import CORRECTIONS, RELEASES


@pytest.fixture(scope="module")
def released(checkout, tmp_path_factory):
    return checkout.run("use_interface", tmp_path_factory.mktemp("then"))


@pytest.fixture(scope="module")
def differences(released, tmp_path_factory):
    return fact_differences(released, run_as_user("use_interface", tmp_path_factory.mktemp("now")))


def test_the_releases_interface_was_read(released):
    assert released["epimart refresh --engine spark"] == "present"
    assert released["epimart.refresh(force=)"] == "False"
    assert released["exit code of: epimart rollback STUDY --output OUTPUT"] == 0
    assert released["exit code of: epimart query STUDY --output OUTPUT nonsense"] == 2
    assert sum(error is not None for error in released["fit_cox(plain).summary.std_error"]) == 6


def test_commands_flags_and_calls_work_as_they_did(checkout, differences):
    Allowance(checkout.release, "interface").check(differences)


def test_each_correction_is_still_needed(checkout, differences):
    Allowance(checkout.release, "interface").check_all_used(differences)


def test_each_correction_has_a_reason_and_a_test_that_reads_it(checkout):
    versions = [release.version for release in RELEASES]
    subjects = {"interface", *checkout.templates}
    for each in CORRECTIONS:
        assert each.reason.strip()
        assert each.version in versions
        assert each.version != checkout.release.version or each.subject in subjects


def test_every_template_is_pinned_and_still_offered(checkout, tmp_path):
    assert checkout.templates
    for template in checkout.templates:
        assert Path(__file__).with_name(f"test_{template.replace('-', '_')}.py").exists()
        assert epimart.init(template, tmp_path / template).exists()


def test_the_releases_examples_are_still_valid_study_files(checkout):
    examples = list(checkout.source.glob("examples/*/study.toml"))
    assert examples
    for path in examples:
        # This is the one call that reads a study file and needs no extract.
        assert str(path.parent) in epimart.schedule(path.parent, scheduler="cron")


def test_documented_relations_are_found_however_they_are_listed(checkout):
    documented = checkout.documented_relations
    assert {"results.period_effect", "results.unmatched_location", "mart.rule_met"} <= documented
    assert not {"mart.person_measure", "reference.analysis"} & documented
