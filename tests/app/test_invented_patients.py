"""`epimart test`."""

import pytest

import epimart
from epimart.commands.scaffold import TEMPLATES
from support import text, write_study

STUDY = """
parameters.index_date = 2020-01-01
sources.person = { url = "sqlite:///absent.db", query = "from person", columns.weight.type = "number" }
sources.records = { table = "event", path = "absent.csv", columns.code = "Read code" }
codelists.hba1c = { system = "local", codes = "hba1c" }
conditions.diabetes.rules = [{ codes = "hba1c", above = 6.5, certainty = "moderate" }]
variables.heavy.sql = "weight > 100"
[cohorts.adults]
end = 2020-01-31
criteria = [
    { description = "adult", where = "age >= 18" },
    { description = "female", where = "sex = 'female'" },
]
"""
DEFAULTS = """
[defaults]
person = { sex = "female", birth_date = 1960-01-01 }
event = { date = 2019-01-01, system = "local", code = "hba1c", value = 7 }
"""
# What each patient has and wrongly expects, with what is then said.
WRONG = {
    "expect.conditions.diabetes = false": "expected no, and found yes.",
    "expect.conditions.diabetes = 'high'": "expected high, and found moderate.",
    "event = []\nexpect.conditions.diabetes = 'moderate'": "expected moderate, and found no.",
    "expect.cohorts.adults = false": "expected them to be left out, and they are in.",
    "expect.cohorts.adults = 'adult'": "expected them to be left out, and they are in.",
    "person.sex = 'm'\nexpect.cohorts.adults = true": 'they are left out at "female".',
    "person.sex = 'm'\nexpect.cohorts.adults = 'adult'": 'at "adult", and they are at "female".',
    "person.sex = 'm'\nexpect.cohorts.adults = { age = 60 }": 'they are left out at "female".',
    "expect.cohorts.adults.days_at_risk = 30": "expected days_at_risk = 30, and found 31.",
    "expect.cohorts.adults.heavy = false": "expected heavy = no, and found missing.",
    "expect.cohorts.adults.age = ''": "expected age = missing, and found 60.",
    "expect.cohorts.adults = [{}, {}]": "expected 2 rows, and found 1.",
    "expect.rows = { relation = 'mart.condition_flag', are = [] }": "and expected none.",
    "event = []\nexpect.rows = { relation = 'mart.rule_met', are = { rule_number = 1 } }": "found none.",
}


def run(folder, patients):
    write_study(folder, STUDY)
    (folder / "data").rmdir()
    (folder / "tests").mkdir()
    (folder / "tests" / "patients.toml").write_text(text(DEFAULTS) + patients)
    return epimart.test(folder)


@pytest.mark.parametrize("template", TEMPLATES)
def test_a_templates_patients_are_as_expected(template, tmp_path):
    epimart.init(template, tmp_path)
    tested = epimart.test(tmp_path)
    assert tested.failures == {} and tested.ok and len(tested.patients) > 1
    assert not (tmp_path / "output").exists()


def test_each_wrong_expectation_fails_at_its_line(tmp_path):
    patients = "".join(f"[patients.p{n}]\n{keys}\n" for n, keys in enumerate(WRONG))
    right = "[patients.right]\nperson.weight = 100.5\nexpect.cohorts.adults.heavy = true"
    tested = run(tmp_path, patients + right)
    assert not tested.ok and list(tested.failures) == [f"p{n}" for n in range(len(WRONG))]
    for (said,), expected in zip(tested.failures.values(), WRONG.values(), strict=True):
        assert said.endswith(expected)
    assert "patients.toml, line 5: conditions.diabetes: " in tested.failures["p0"][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("expect.conditions.diabetis = false", 'line 5: conditions.diabetis: .*"diabetes"'),
        ("expect.cohorts.adult = false", 'line 5: cohorts.adult: .*"adults"'),
        ("about = 'Nothing is expected'", "line 4: patients.a.expect: this key is required"),
        ("event = []\nexpect.cohorts.adults = true", "reads event, and no patient has any"),
        ("expect = {}", "line 5: patients.a.expect: give at least one"),
        (
            "person.birth_date = 'soon'\nexpect.cohorts.adults = true",
            "line 5, patient a, column birth_date",
        ),
        ("person.death_dat = 2020-01-01\nexpect.cohorts.adults = true", 'line 5: .*"death_date"'),
    ],
)
def test_a_slip_is_an_error_and_not_a_pass(tmp_path, keys, message):
    with pytest.raises(epimart.EpimartError, match=message):
        run(tmp_path, f"[patients.a]\n{keys}")
