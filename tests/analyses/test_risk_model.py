"""Two places and one age band, small enough to work by hand."""

import pytest
from pytest import approx

import epimart
from epimart.marts.analyses.risk_model.scenarios import halve_decades
from support import build, failure

STUDY = """
sources = { population = {}, prevalence = {}, life_expectancy = {} }
conditions.heart = { relative_risk = 3, causes = ["Angina", "Stroke"] }
conditions.lung = { causes = ["Asthma"] }
[risk_model]
ratio = 0.9
relative_risk = 1.5
reference_location = "Ref"
male_to_female_risk = 2
needs_scaling = ["Asthma"]
multimorbidity_fraction = { lower = 0.1, upper = 0.3 }
hospitalisation_ratio.central = 0.1
scenarios.low = { limits = "lower", ratio = 0.7 }
"""


def prevalence(rows):
    lines = [f"{place},{sex},0,{rest}" for place, rest in rows for sex in "fm"]
    return "location,sex,age_start,condition,prevalence,lower\n" + "\n".join(lines)


ROWS = [
    *[("A", "Angina,0.15,0.1"), ("A", "Stroke,0.05,0.0"), ("A", "Asthma,0.5,0.4")],
    *[("Ref", "Angina,0.1,"), ("Ref", "Stroke,0,"), ("Ref", "Asthma,0,")],
]
EXTRACTS = {
    "population": "location,sex,age_start,population,lower\nA,f,0,600,500\nA,m,0,400,300\nZ,f,0,7,",
    "prevalence": prevalence(ROWS),
    "life_expectancy": "location,sex,age_start,life_expectancy\n"
    "A,f,0,40\nA,m,0,20\nRef,f,0,80\nRef,m,0,80",
}


def test_each_step_of_the_model(tmp_path):
    mart = build(tmp_path, STUDY, **EXTRACTS)
    share = 0.9 * (1 - 0.8 * 0.5)
    # In the reference, 0.9 x 0.1 is below the commonest condition, which then stands.
    score_ratio = (0.2 * 3 + 0.5 * 1.5 + 1 - share) / (0.1 * 3 + 1 - 0.1)
    total = 0.1 * score_ratio * (600 * 80 / 40 + 400 * 80 / 20)
    female, male = mart.rows(
        "select increased_risk, multiple_conditions, high_risk from results.at_risk "
        "where scenario = 'base' order by sex"
    )
    assert female == approx((600 * share, 600 * share * 0.2, total * 600 / 1400))
    assert male == approx((400 * share, 400 * share * 0.2, total * 800 / 1400))
    assert mart.row(
        "select population, increased_risk, multiple_conditions from results.at_risk_by_region "
        "where scenario = 'low'"
    ) == approx((800, 800 * 0.4, 800 * 0.4 * 0.1))
    assert mart.value(
        "select change_percent from results.condition_influence where condition = 'lung'"
    ) == approx(100 * (0.2 / share - 1))
    assert "Asthma is counted in full" in mart.warnings
    assert "Z (population 7)" in mart.report("index.html")


def test_causes_are_scaled_and_capped(tmp_path):
    rows = [("A", "Angina,0.7,"), ("A", "Stroke,0.6,"), *ROWS[2:]]
    extracts = EXTRACTS | {"prevalence": prevalence(rows)}
    mart = build(tmp_path, STUDY + "cause_scaling.Asthma = 0.2", **extracts)
    assert mart.column(
        "select prevalence from results.condition_prevalence "
        "where location = 'A' and sex = 'male' order by condition"
    ) == approx([1, 0.1])
    assert "Asthma" not in mart.warnings


def test_parameters_from_a_cohort_and_no_life_expectancy(tmp_path):
    study = (
        STUDY.replace("life_expectancy = {}", "life_expectancy.optional = true, cohort = {}")
        .replace("ratio = 0.9", 'ratio = "survey"')
        .replace("{ lower = 0.1, upper = 0.3 }", '{ analysis = "survey" }')
    ) + '[analyses.survey]\ntype = "multimorbidity"\nage_bands = [0]'
    flags = [f"{sex},{has}" for sex in "fm" for has in ("1,1", "1,0", "0,1", "0,0")]
    cohort = "person_id,age,entry_date,exit_date,event,sex,heart,lung\n" + "\n".join(
        f"{n},30,2020-01-01,2020-01-02,0,{row}" for n, row in enumerate(flags)
    )
    extracts = {name: EXTRACTS[name] for name in ("population", "prevalence")}
    mart = build(tmp_path, study, cohort=cohort, **extracts)
    # The cohort's conditions are independent, so r = 1, and a third of its ill have both.
    assert mart.row(
        "select increased_risk, multiple_conditions, high_risk from results.at_risk_by_region "
        "where scenario = 'base'"
    ) == approx((600, 200, None))
    assert "life_expectancy" in mart.refreshed.not_run["high risk"]


def test_finer_prevalence_is_averaged_with_standard_weights(tmp_path):
    mart = build(
        tmp_path,
        "sources = { population = {}, prevalence = {} }\nconditions.a = {}\nrisk_model.ratio = 1",
        population="location,sex,age_start,age_end,population\nA,f,0,10,100",
        prevalence="location,sex,age_start,age_end,condition,prevalence\n"
        "A,f,0,5,a,0.1\nA,f,5,10,a,0.3",
    )
    assert mart.value(
        "select increased_risk from results.at_risk where scenario = 'base'"
    ) == approx(100 * (0.1 * 8.86 + 0.3 * 8.69) / (8.86 + 8.69))


def test_decades_become_five_year_bands():
    assert halve_decades({0: 0, 10: 3, 20: 9}) == {0: 0, 5: 1, 10: 2, 15: 5, 20: 7, 25: 9}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prevalence": prevalence([*ROWS, ("A", "angina,0.2,")])}, "would count heart twice"),
        ({"prevalence": prevalence([*ROWS, ("A", "lungs,0.2,")])}, 'Did you mean "lung"'),
        ({"prevalence": prevalence(ROWS[1:])}, 'heart is absent or incomplete for "A"'),
        ({"prevalence": prevalence([("A", "Angina,12.4,")])}, '"12.4" is above 1'),
        (
            {"life_expectancy": EXTRACTS["life_expectancy"].replace("A,m,0,20\n", "")},
            'Life expectancy is absent for "A", male',
        ),
    ],
)
def test_inputs_that_would_mislead_are_refused(tmp_path, change, message):
    assert message in failure(epimart.EpimartError, tmp_path, STUDY, **EXTRACTS | change)
