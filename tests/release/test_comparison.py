"""The comparisons themselves: additions pass, and removals and changes are named."""

import duckdb
import pytest

from .differences import Allowance, fact_differences, report_differences
from .mart_differences import mart_differences
from .releases import Correction, Release

MART = """
    create schema meta; create schema mart; create schema results; create schema workspace;
    create table meta.relation as
        select 'results.rate' as relation, 'level' as grain, 'epimart/sql/rate.sql' as origin;
    create table meta.warning as select 'Careful.' as message;
    create table results.rate as
        from (values ('a', 1, 0.5::double), ('b', 2, null)) as t (level, events, rate);
    create table results.step as select 1 as n;
    create table mart.step as select 1 as n;
    create table workspace.mine as select 1 as n;
    create macro twice(n) as 2 * n;
"""


@pytest.mark.parametrize(
    ("edit", "things"),
    [
        ("alter table results.rate add more int; create table results.new as select 1", []),
        ("drop table mart.step; drop table results.step", []),
        ("insert into meta.warning values ('Also.'); create macro other() as 1", []),
        ("create or replace table results.rate as from results.rate order by level desc", []),
        ("drop table results.rate", ["results.rate"]),
        ("delete from results.rate where level = 'b'", ["results.rate"]),
        ("alter table results.rate rename events to cases", ["results.rate.events"]),
        ("alter table results.rate alter events type bigint", ["results.rate.events"]),
        ("update results.rate set events = 3 - events", ["results.rate.events"]),
        ("update results.rate set rate = rate * 1.00000001", ["results.rate.rate"]),
        ("update results.rate set rate = coalesce(rate, 0)", ["results.rate.rate"]),
        ("update results.step set n = null", ["results.step.n"]),
        ("drop table workspace.mine", ["workspace.mine"]),
        ("delete from meta.warning", ["meta.warning"]),
        ("drop macro twice", ["macro twice"]),
        ("create or replace macro twice(n) as 3 * n", ["macro twice"]),
        ("create or replace macro twice(n, m) as 2 * n", ["macro twice"]),
    ],
)
def test_marts(tmp_path, edit, things):
    old, new = tmp_path / "old.duckdb", tmp_path / "new.duckdb"
    for path, sql in ((old, MART), (new, MART + edit)):
        with duckdb.connect(path) as mart:
            mart.execute(sql)
    assert list(mart_differences(old, new, {"results.rate", "meta.warning"})) == things


@pytest.mark.parametrize(
    ("name", "text", "what"),
    [
        ("t.csv", "a,new,b\n1,9,2", None),
        ("u.csv", "a,b\n1,2", "removed"),
        ("t.csv", "a\n1", 'column "b" removed'),
        ("t.csv", "a,b\n1,3", "column \"b\" item 1 was '2', and is now '3'"),
        ("t.csv", "b,a\n2,1", "its columns are in another order"),
    ],
)
def test_reports(tmp_path, name, text, what):
    for path, content in ((tmp_path / "old/t.csv", "a,b\n1,2"), (tmp_path / "new" / name, text)):
        path.parent.mkdir()
        path.write_text(content)
    assert report_differences(tmp_path / "old", tmp_path / "new").get("reports/t.csv") == what


def test_facts():
    old = {"kept": [0.1 + 0.2], "gone": 1, "moved": [1.0, 2.0]}
    new = {"kept": [0.3], "added": 1, "moved": [1.0, 2.1]}
    assert fact_differences(old, new) == {
        "gone": "removed",
        "moved": "item 2 was 2.0, and is now 2.1",
    }


def test_a_correction_excuses_only_its_own_difference_and_must_have_one():
    corrections = [
        Correction("1", "line-list", "results.rate.lower", "The limit was too narrow."),
        Correction("1", "post-covid", "results.rate.upper", "Another study's."),
        Correction("2", "line-list", "results.rate.upper", "Another release's."),
    ]
    allowance = Allowance(Release("1", "abc"), "line-list", corrections)
    corrected, other = {"results.rate.lower": "changed"}, {"results.rate.upper": "changed"}
    allowance.check(corrected)
    allowance.check_all_used(corrected)
    with pytest.raises(AssertionError, match=r"results\.rate\.upper: changed"):
        allowance.check(corrected | other)
    with pytest.raises(AssertionError, match=r"match no difference.*results\.rate\.lower"):
        allowance.check_all_used(other)
