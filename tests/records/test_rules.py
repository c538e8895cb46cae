"""Each rule on the day before, of and after each of its boundaries.

A row gives a patient's events as `day:code`, with `=value` or `*days supplied`, and the day on which
the rule is met. Day 0 is the index date.
"""

import re
from datetime import date, timedelta

import pytest

from support import build

INDEX = date(2020, 3, 1)
CODELISTS = """
[codelists]
dx = { system = "local", codes = ["dx"] }
other = { system = "local", codes = ["other"] }
lab = { system = "local", codes = ["lab"], unit = "u", convert = { half = 0.5 } }
drug = { system = "local", categories = { a = ["a", "ab"], b = ["b", "ab"], c = ["c"], d = ["d"] } }
[measures]
other_date = { take = "first_date", codes = "other" }
"""
RULES = {
    "window": (
        'codes = "dx", since = "index_date - 30"',
        """
        -31:dx        | no
        -30:dx        | -30
        -29:dx -5:dx  | -29
        -1:dx         | -1
        0:dx          | 0
        1:dx          | no
        0:other       | no
        """,
    ),
    "anchored": (
        'codes = "dx", since = "other_date", until = "other_date + 27"',
        """
        -9:other -10:dx | no
        -9:other -9:dx  | -9
        -9:other 17:dx  | 17
        -9:other 18:dx  | 18
        -9:other 19:dx  | no
        -9:dx           | no
        """,
    ),
    "placed": (
        'codes = "dx", source = "primary_care", position = 1',
        """
        0:dx@Primary-Care#1 | 0
        0:dx@primary_care#2 | no
        0:dx@primary_care   | no
        0:dx@hospital#1     | no
        """,
    ),
    "counted": (
        'codes = "dx", times = 3, within_days = 30',
        """
        -40:dx -20:dx -11:dx       | -11
        -40:dx -20:dx -10:dx       | -10
        -40:dx -20:dx -9:dx        | no
        -40:dx -20:dx -9:dx -8:dx  | -8
        -20:dx -20:dx -10:dx       | no
        """,
    ),
    "above": (
        'codes = "lab", above = 6.5',
        """
        0:lab=6.4        | no
        0:lab=6.5        | no
        0:lab=6.6        | 0
        0:lab=13~half    | no
        0:lab=13.2~half  | 0
        0:lab=99~unknown | no
        0:lab=>6.5       | 0
        0:lab=>=6.5      | no
        0:lab=>6         | no
        0:lab=<20        | no
        0:lab=high       | no
        """,
    ),
    "below": (
        'codes = "lab", below = 20',
        """
        0:lab=19.9 | 0
        0:lab=20   | no
        0:lab=<20  | 0
        0:lab=≤20  | no
        0:lab=<21  | no
        0:lab=>5   | no
        """,
    ),
    "latest": (
        'codes = "lab", latest = true, at_least = 30',
        """
        -9:lab=31 -8:lab=29  | no
        -9:lab=29 -8:lab=30  | -8
        -9:lab=30 1:lab=20   | -9
        -9:lab=30 -9:lab=20  | -9
        """,
    ),
    "run": (
        'codes = "lab", below = 60, consecutive_over_days = 90',
        """
        -100:lab=59 -11:lab=59                       | no
        -100:lab=59 -10:lab=59                       | no
        -100:lab=59 -9:lab=59                        | -9
        -100:lab=59 -50:lab=59 -9:lab=59 -1:lab=59   | -9
        -100:lab=59 -50:lab=60 -9:lab=59             | no
        -100:lab=59 -50:lab=>60 -9:lab=59            | no
        -100:lab=59 -50:lab=<90 -9:lab=59            | -9
        -100:lab=59 -9:lab=59 -9:lab=61              | no
        -100:lab=59 -9:lab=59 -8:lab=61              | -9
        -100:lab=59 1:lab=59                         | no
        """,
    ),
    "same_day": (
        'codes = "drug", drugs = 2',
        """
        -5:a -6:b | no
        -5:a -5:b | -5
        -5:a -4:b | no
        -5:a -5:a | no
        -5:ab     | -5
        """,
    ),
    "covered": (
        'codes = "drug", drugs = 3, drug_weights = { d = 2 }, covered_over_days = 60',
        """
        -100:ab*59 -100:c*59                      | no
        -100:ab*60 -100:c*60                      | no
        -100:ab*61 -100:c*61                      | -40
        -100:ab*99 -90:c*99                       | -30
        -100:ab*99 -100:a*99                      | no
        -100:a*61 -100:d*61                       | -40
        -100:d*99                                 | no
        -100:ab*99 -100:c*40 -90:c*40             | no
        -100:ab*99 -100:c*60 -100:c*59            | no
        -100:ab*99 -100:c*10 -100:c*61            | -40
        -100:ab*99 -100:c*61 -100:c*10            | -40
        -200:ab*40 -200:c*40 -100:a*40 -100:d*40  | -80
        -100:ab*99 -100:c -70:c -40:c             | -40
        -60:ab*99 -60:c*99                        | 0
        -59:ab*99 -59:c*99                        | no
        """,
    ),
    "unbroken": (
        'codes = "drug", covered_over_days = 20, allowed_gap_days = 5',
        """
        -50:a*15 -31:a*15 | -26
        -50:a*15 -30:a*15 | -25
        -50:a*15 -29:a*15 | no
        """,
    ),
    "logic": (
        'all = [{ any = [{ codes = "dx" }, { codes = "drug" }] }, { codes = "lab" },'
        ' { not = { codes = "other" } }]',
        """
        -9:dx -5:lab=1           | -5
        -2:dx -3:a -5:lab=1      | -3
        -9:dx                    | no
        -9:dx -5:lab=1 0:other   | no
        -9:dx -5:lab=1 1:other   | -5
        """,
    ),
    "absent": ('not = { codes = "other" }', "0:other | no\n 1:other | undated\n | undated"),
}
CASES = [
    (rule, *map(str.strip, line.split("|")))
    for rule, (_, table) in RULES.items()
    for line in table.strip().splitlines()
]
EVENT = r"(-?\d+):(\w+)(?:=([^~]+)(?:~(\w+))?)?(?:\*(\d+))?(?:@([^#]+))?(?:#(\d))?"


@pytest.fixture(scope="module")
def mart(tmp_path_factory):
    rows = ["person_id,date,system,code,value,unit,days_supply,source,position"]
    for person, (_, events, _) in enumerate(CASES):
        for event in events.split():
            day, code, value, unit, *rest = re.fullmatch(EVENT, event).groups("")
            cells = [
                str(person),
                str(INDEX + timedelta(int(day))),
                "local",
                code,
                value,
                unit or "u",
            ]
            rows.append(",".join([*cells, *rest]))
    conditions = "".join(f"{name}.rules = [{{ {rule} }}]\n" for name, (rule, _) in RULES.items())
    return build(
        tmp_path_factory.mktemp("rules"),
        f"parameters.index_date = {INDEX}\nsources = {{ person = {{}}, event = {{}} }}\n"
        f"{CODELISTS}[conditions]\n{conditions}",
        person="person_id,sex,birth_date\n"
        + "\n".join(f"{n},f,1980-01-01" for n in range(len(CASES))),
        event="\n".join(rows),
    )


@pytest.fixture(scope="module")
def flags(mart):
    rows = mart.rows("select person_id, condition, first_date from mart.condition_flag")
    return {(int(p), rule): str((day - INDEX).days) if day else "undated" for p, rule, day in rows}


@pytest.mark.parametrize("person", range(len(CASES)), ids=[f"{c[0]} {c[1]}" for c in CASES])
def test_rule(flags, person):
    rule, _, answer = CASES[person]
    assert flags.get((person, rule), "no") == answer


def test_evidence_names_the_records(mart):
    person = CASES.index(("run", "-100:lab=59 -50:lab=59 -9:lab=59 -1:lab=59", "-9"))
    evidence = mart.rows(
        f"select date - date '{INDEX}', is_decisive, file, input_line from mart.condition_evidence "
        f"where person_id = '{person}' and condition = 'run' order by date"
    )
    assert [row[:2] for row in evidence] == [(-100, True), (-50, True), (-9, True), (-1, False)]
    *_, file, line = evidence[0]
    lines = (mart.reports.parents[1] / "data" / file).read_text().splitlines()
    assert lines[line - 1].startswith(f"{person},{INDEX - timedelta(100)},local,lab,59")


def test_every_flag_has_evidence_and_nothing_else_does(mart):
    pairs = "select distinct person_id, condition from mart.{} order by all"
    assert mart.rows(pairs.format("condition_flag")) == mart.rows(
        pairs.format("condition_evidence")
    )


def test_an_unknown_unit_is_counted_and_reported(mart):
    assert mart.rows("from results.unknown_unit") == [("lab", "unknown", 1)]
    assert "Some values of lab have no unit or an unknown one" in mart.warnings
