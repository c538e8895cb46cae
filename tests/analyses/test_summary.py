import numpy as np
import pytest
from pytest import approx

import epimart
from model_data import like_r
from support import build, failure

STUDY = """
sources.people = { table = "people", columns.x.type = "number" }
analyses.a = { type = "summary", table = "people", variables = ["x", "smokes"], frequency = "n"%s }
"""


def test_tests_match_r(compared):
    p_values = "select p_value from results.summary_test where analysis ="
    assert compared.column(f"{p_values} 'table_1'") == like_r("table_1", "p_value")
    assert compared.column(f"{p_values} 'few'") == like_r("table_1", "few")


def test_a_surveys_domain_matches_the_survey_package(compared):
    def ours(columns, where):
        return compared.columns(
            f"select {columns} from results.summary where analysis = 'sampled' and {where}"
        )

    assert ours("mean, std_error, sd", "variable = 'x' and is_compared") == like_r(
        "survey", "mean", "sd"
    )
    assert ours("q1, median, q3", "variable = 'x' and not is_compared") == like_r(
        "survey", "quartiles"
    )
    assert ours("percent, std_error", "variable = 'arm' and not is_compared") == like_r(
        "survey", "percent"
    )


def test_weighted_means_are_those_of_the_balance_table(compared):
    ours = compared.column(
        "select mean from results.summary where analysis = 'weighted_table' and is_compared and level is null"
    )
    balance = (
        "select untreated_after, treated_after from results.balance where "
        "(propensity, variable) = ('trimmed', 'x')"
    )
    assert ours == approx(list(compared.row(balance)))


def test_rows_with_a_frequency_are_summarised_as_if_expanded(tmp_path):
    people = "x,smokes,n\n1e9,yes,3\n1000000002,no,1\n1000000007,,2\n,no,4\n5,no,0"
    mart = build(tmp_path, 'disclosure.policy = "none"' + STUDY % "", people=people)
    values = 1e9 + np.array([0, 0, 0, 2, 7, 7])
    assert mart.row(
        "select group_name, people, missing, mean, sd, q1, median, q3, smd from "
        "results.summary where level is null"
    ) == (
        *("all", 10, 4, approx(values.mean(), rel=1e-15), approx(values.std(ddof=1))),
        *(*np.quantile(values, [0.25, 0.5, 0.75]), None),
    )
    assert mart.rows(
        "select level, people, percent, missing from results.summary where level is not null"
    ) == [
        ("no", 5, 50, 2),
        ("yes", 3, 30, 2),
        ("missing", 2, 20, 2),
    ]


def test_released_means_do_not_give_one_persons_value_or_a_few_peoples(tmp_path):
    rows = [f"{value * 1.37:.2f},no,1,many" for value in range(60)] + ["777.77,no,1,one"]
    mart = build(tmp_path, STUDY % ', group = "arm"', people="\n".join(["x,smokes,n,arm", *rows]))
    cells = [line.split(",") for line in mart.report("a.tidy.csv").splitlines() if ",mean," in line]
    everyone, many, one = ("".join(line[-2:]) for line in cells)
    assert one == "[REDACTED]"
    assert abs(61 * float(everyone) - 60 * float(many) - 777.77) > 5
    assert float(many) == approx(1.37 * 29.5, abs=1.37 * np.std(range(60)) / 60**0.5)
    assert mart.report("a.csv").splitlines()[1].endswith("[REDACTED],[REDACTED]")


@pytest.mark.parametrize(
    ("more", "message"),
    [(', medians = "smokes"', "smokes is not a number"), (", tests = true", "add group")],
)
def test_keys_that_do_not_fit_are_refused(tmp_path, more, message):
    assert message in failure(
        epimart.StudyError, tmp_path, STUDY % more, people="x,smokes,n\n1,no,1"
    )
