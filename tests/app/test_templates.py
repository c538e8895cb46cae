import random
import shutil
import subprocess
import sys

import pytest

import epimart
from epimart.commands.scaffold import TEMPLATES
from epimart.marts.engines import engine
from support import Mart, all_results, without_reports

pytestmark = pytest.mark.figures
READ_EVERYTHING = """
import sys, duckdb
mart = duckdb.connect(sys.argv[1], read_only=True)
views = mart.sql("select schema_name, view_name from duckdb_views() where not internal").fetchall()
for schema, view in views:
    mart.sql(f"from {'mart.mart' if schema == 'mart' else schema}.{view} limit 50").fetchall()
assert "epimart" not in sys.modules
print(len(views), round(mart.sql("select poisson_upper(0)").fetchall()[0][0], 3))
"""


@pytest.fixture(scope="module", params=TEMPLATES)
def built(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    epimart.init(request.param, folder, simulate=3000, seed=5)
    return request.param, folder, Mart(epimart.refresh(folder))


def test_every_output_says_that_it_is_simulated(built):
    *_, mart = built
    files = [path for path in mart.reports.iterdir() if path.suffix in (".html", ".csv", ".svg")]
    # The table of a figure with nothing to show is a header, with no data to mark.
    files = [path for path in files if len(mart.report(path.name).splitlines()) > 1]
    assert len(files) > 5
    assert [path.name for path in files if "simulated" not in mart.report(path.name).lower()] == []


def test_the_mart_stands_alone(built, tmp_path):
    *_, mart = built
    copy = shutil.copy(mart.refreshed.mart, tmp_path)
    data = built[1] / "data"
    hidden = data.rename(data.with_name("gone"))
    try:
        output = subprocess.check_output([sys.executable, "-c", READ_EVERYTHING, copy], text=True)
    finally:
        hidden.rename(data)
    views, limit = output.split()
    # The exact upper limit for no events is -ln(0.025).
    assert (int(views) > 0, limit) == (True, "3.689")
    tags = mart.value("select tags from duckdb_databases() where database_name = 'epimart'")
    assert tags["storage_version"].startswith("v1.2.0")


def test_everything_has_a_comment_of_its_own(built):
    *_, mart = built
    for catalogue in ("tables", "views", "columns"):
        assert not mart.rows(
            f"from duckdb_{catalogue}() where database_name = 'epimart' "
            "and (comment is null or comment like 'Defined in%')"
        )


def test_each_grain_that_is_said_to_follow_from_others_does(built):
    *_, mart = built
    for relation, grain in mart.rows(
        "select relation, grain from meta.relation inner join meta.audit using (relation) "
        "where description like 'One row per %, by %'"
    ):
        assert not mart.rows(f"select 1 from {relation} group by {grain} having count(*) > 1"), (
            relation
        )


def test_results_ignore_row_order_and_threads(built, tmp_path, monkeypatch):
    template, _, mart = built
    epimart.init(template, tmp_path, simulate=3000, seed=5)
    for path in (tmp_path / "data").glob("*.csv"):
        header, *rows = path.read_text().splitlines()
        random.Random(1).shuffle(rows)
        path.write_text("\n".join([header, *rows]))
    open_duckdb = engine.open_duckdb
    monkeypatch.setattr(engine, "open_duckdb", lambda: open_duckdb().execute("set threads = 1"))
    with without_reports():
        assert all_results(Mart(epimart.refresh(tmp_path))) == all_results(mart)


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_study_of_ten_people_refreshes(template, tmp_path):
    epimart.init(template, tmp_path, simulate=10)
    mart = Mart(epimart.refresh(tmp_path))
    assert mart.value("select max(remaining) from results.attrition") == 10


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    with pytest.raises(epimart.StudyError, match="exists already"):
        epimart.init("line-list", tmp_path)
    assert (tmp_path / "study.toml").read_text() == "mine"
