"""The JSON Schema of study.toml, and the lines that errors give."""

import pytest

import epimart
from epimart.marts.study.lines import line_of, steps_of
from manual import schema_faults, schema_validator
from support import COHORT_HEADER, ROOT, failure

STUDIES = [*ROOT.glob("app/templates/*/study.toml"), *ROOT.glob("examples/*/study.toml")]
START = 'title = "A"\nsources.cohort = {}\n'


def test_every_template_and_example_fits():
    jsonschema = type(schema_validator())
    jsonschema.check_schema(schema_validator().schema)
    assert {
        path: faults for path in STUDIES if (faults := schema_faults(path.read_text("utf-8")))
    } == {}


@pytest.mark.parametrize(
    "study",
    [
        "sources.cohort = {}",
        START + "titel = 'A'",
        START + "disclosure.policy = 'hide'",
        START + "disclosure.threshold = 0",
        START + "analyses.a = { type = 'cocks' }",
        START + "analyses.a = { type = 'rate', ties = 'efron' }",
        START + "analyses.a = { type = 'summary' }",
        START + "analyses.a = { by = 'sex' }",
        START + "measures.a = { codes = 'a' }",
        START + "cohorts.a.criteria = [{ where = 'true' }]",
        "extends = 'line-list'\nconditions.a.rules = [{ all = [{ code = 'a' }] }]",
    ],
)
def test_it_finds_a_fault(study):
    assert schema_faults(study)


def test_a_study_that_extends_another_may_leave_keys_to_it():
    assert schema_faults("extends = 'line-list'\nanalyses.event_rate.per = 100") == []


def test_init_points_editors_to_the_schema(tmp_path):
    first = epimart.init("incidence", tmp_path).read_text("utf-8").splitlines()[0]
    assert (tmp_path / first.removeprefix("#:schema ")).read_bytes() == (
        ROOT / "app/study.schema.json"
    ).read_bytes()


TRICKY = '''\
description = """
[cohorts.adults]
end = 1"""
# [cohorts.adults]
[cohorts."adults"]
criteria = [
    { where = "a" },  # ]
    { where = "b", all = [
        { codes = "c" },
    ] },
]
end = 1
[[sources.a.join]]
[[sources.a.join]]
on.x = "y"
'''


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_keys_line(ending):
    expected = {
        "description": 1,
        "cohorts.adults": 5,
        "cohorts.adults.absent": 5,
        "cohorts.adults.criteria[1].where": 7,
        "cohorts.adults.criteria[2].where": 8,
        "cohorts.adults.criteria[2].all[1].codes": 9,
        "cohorts.adults.end": 12,
        "sources.a.join[2].on.x": 15,
        "title": None,
    }
    assert {
        key: line_of(TRICKY.replace("\n", ending), steps_of(key)) for key in expected
    } == expected


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ("[analyses.a]\ntype = 'rate'\nbye = 'sex'", "line 5: analyses.a.bye"),
        ("[analyses.a]\ntype = 'rate'\nby = 'sax'", "line 5: analyses.a.by"),
        ("[analyses.a]\ntype = 'summary'", "line 3: analyses.a.variables"),
        (
            "[cohorts.a]\ncriteria = [\n{ description = 'a', where = 'aeg > 1' }]",
            "line 5: cohorts.a.criteria[1].where",
        ),
        ("\nwhere = 'nonsense(age)'", "line 2: the SQL under [sources.cohort]"),
    ],
)
def test_errors_give_the_line_whenever_they_are_found(tmp_path, keys, place):
    cohort = f"{COHORT_HEADER}\na,f,30,2020-01-01,2020-02-01,1"
    assert f"study.toml, {place}" in failure(
        epimart.StudyError, tmp_path, f"[sources.cohort]\n{keys}", cohort=cohort
    )


def test_an_error_names_the_file_that_has_the_key(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base" / "study.toml").write_text(START + "[settings]\ntime_unit = 'weeks'")
    (tmp_path / "study.toml").write_text("extends = 'base'\nsettings.age_bands = [0]")
    with pytest.raises(epimart.StudyError, match=r"base/study\.toml, line 4: settings\.time_unit"):
        epimart.check(tmp_path)
