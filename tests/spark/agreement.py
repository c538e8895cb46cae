"""Comparing what the two engines make of one study."""

from contextlib import contextmanager

from pytest import MonkeyPatch, approx

import epimart
from epimart.marts.engines.engine import Engine
from epimart.marts.engines.spark.engine import SparkEngine
from support import Mart

ACCOUNTS = {
    "meta.input": "* exclude (sha256, bytes, file)",
    **dict.fromkeys(("meta.completeness", "meta.warning", "meta.not_run"), "*"),
    "meta.quarantine_count": "* exclude (file)",
}
OF_ONE_ENGINE = ("reference.text_match", "mart.numbered_event", "mart.coded_event")


def on_duckdb(study):
    return Mart(epimart.refresh(study, output=study / "on-duckdb", engine="duckdb"))


def _contents(mart):
    with Engine.read(mart) as engine:
        grains = engine.rows(
            "select relation, grain from meta.relation where relation like 'results.%'"
        )
        queries = {
            name: f"from {name} order by {grain.replace('one row', 'all')}"
            for name, grain in grains
        }
        queries |= {
            name: f"select {kept} from {name} order by all" for name, kept in ACCOUNTS.items()
        }
        # Spark stores events as text, and so has other steps between them and the rules, and
        # knows a person in those steps by identifier and not by number.
        queries["meta.audit"] = (
            r"select relation, regexp_replace(description, '\b_person\b', 'person_id') "
            f"from meta.audit where relation not in {OF_ONE_ENGINE} order by all"
        )
        return {name: (engine.types(sql), engine.rows(sql)) for name, sql in queries.items()}


def assert_same_results(on_spark, expected):
    """Of two mart files. Estimates agree to 1e-8 of their size, and everything else exactly."""
    ours, theirs = _contents(on_spark), _contents(expected)
    assert ours.keys() == theirs.keys()
    for name, (types, rows) in theirs.items():
        close = [
            tuple(
                approx(value, rel=1e-8, abs=0) if isinstance(value, float) else value
                for value in row
            )
            for row in rows
        ]
        assert ours[name] == (types, close), name


def assert_same_reports(ours, theirs):
    """Tidy tables are left out, since they give every digit of an estimate."""
    names = [sorted(path.name for path in mart.reports.iterdir()) for mart in (ours, theirs)]
    assert names[0] == names[1]
    for table in theirs.reports.glob("*.csv"):
        if "tidy" not in table.name:
            assert ours.report(table.name) == theirs.report(table.name), table.name


def assert_people_stay_in_spark(ours, theirs):
    with Engine.read(ours.refreshed.mart) as engine:
        assert not engine.rows(
            "from duckdb_columns() where column_name in ('person_id', 'person_number')"
        )
    for name, rows in ours.rows("select relation, row_count from meta.spark_relation"):
        assert theirs.value(f"select count(*) from {name}") == rows, name


def assert_engines_agree(study, spark):
    """Builds a study's folder on each engine. Returns Spark's mart, then DuckDB's."""
    ours, theirs = Mart(epimart.refresh(study, spark=spark)), on_duckdb(study)
    assert_same_results(ours.refreshed.mart, theirs.refreshed.mart)
    assert_same_reports(ours, theirs)
    assert_people_stay_in_spark(ours, theirs)
    return ours, theirs


@contextmanager
def counting_fetched_rows():
    """Gives a list of how many rows each query has brought from Spark to the driver."""
    counts, local = [], SparkEngine.local

    def counting(engine, sql):
        if (here := local(engine, sql)) != sql:
            counts.append(engine.connection.execute(f"select count(*) from ({here})").fetchone()[0])
        return here

    with MonkeyPatch.context() as patch:
        patch.setattr(SparkEngine, "local", counting)
        yield counts
