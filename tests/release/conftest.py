import pytest

import epimart

from .checkout import check_out, run_as_user
from .differences import fact_differences
from .releases import RELEASES
from .upgrade import Upgrade


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.version)
def checkout(request, tmp_path_factory):
    return check_out(request.param, tmp_path_factory.mktemp("release"))


# Each step asks for the one before it, so they keep their order whichever tests are chosen.


@pytest.fixture(scope="module")
def upgrade(request, checkout, tmp_path_factory):
    study = request.module.STUDY
    return Upgrade(checkout, study, tmp_path_factory.mktemp(study.template))


@pytest.fixture(scope="module")
def after_reading(upgrade):
    return {
        "differences": fact_differences(upgrade.facts, run_as_user("read_study", upgrade.folder)),
        "status": epimart.status(upgrade.folder),
        "listing": epimart.describe(upgrade.folder),
        "description": epimart.describe(upgrade.folder, "mart.cohort_member"),
    }


@pytest.fixture(scope="module")
def after_refresh(upgrade, after_reading):
    return {
        "result": epimart.refresh(upgrade.folder),
        "differences": upgrade.differences(),
        "diff": upgrade.changes_listed_by_diff(),
        "status": epimart.status(upgrade.folder),
        "audits": epimart.query(upgrade.folder, "select relation from meta.audit")["relation"],
    }


@pytest.fixture(scope="module")
def after_rollback(upgrade, after_refresh):
    return {
        "run_id": epimart.rollback(upgrade.folder),
        "differences": upgrade.differences(),
        "status": epimart.status(upgrade.folder),
    }
