import math

import numpy as np
import pytest
import statsmodels.api as statsmodels
from pytest import approx

import epimart
from epimart.marts.analyses.exposure.propensity import EXPOSED, PROPENSITY, with_propensity
from epimart.marts.fitting.design import Covariate, Design
from epimart.marts.fitting.episodes import Members
from epimart.marts.fitting.stores import BlockStore
from support import Mart

PLANTED = [6, 4, 3, 2.2, 1.7, 1.4, 1.2, 1.1]


@pytest.fixture(scope="module")
def marts(tmp_path_factory):
    """Breathlessness alone, in the whole cohort and in a sample of it."""
    folder = tmp_path_factory.mktemp("post-covid")
    study = epimart.init("post-covid", folder, simulate=80_000)
    sections = study.read_text().split("\n\n")
    text = "\n\n".join(s for s in sections if "[outcomes." not in s or "breathlessness]" in s)
    study.write_text(text)
    whole = Mart(epimart.refresh(folder))
    sampled = text.replace("history_subgroup = true", "controls_per_case = 2").replace(
        "= 400", "= 1100"
    )
    study.write_text(sampled)
    return whole, Mart(epimart.refresh(folder, output=folder / "sampled"))


def periods(mart, model):
    return mart.rows(
        "select log_hr, std_error from results.hazard_ratio "
        f"where analysis = 'breathlessness' and variable = 'period' and model = '{model}'"
    )


def deviates(fitted):
    return [
        (log - math.log(ratio)) / error for (log, error), ratio in zip(fitted, PLANTED, strict=True)
    ]


def test_adjustment_recovers_what_the_crude_model_overstates(marts):
    assert max(map(abs, deviates(periods(marts[0], "maximal")))) < 3
    assert min(deviates(periods(marts[0], "crude"))) > 1
    assert max(deviates(periods(marts[0], "crude"))) > 6


def test_the_sampled_fit_agrees_with_the_full_one(marts):
    whole, sampled = marts
    for (full, _), (log, error) in zip(
        periods(whole, "maximal"), periods(sampled, "maximal"), strict=True
    ):
        assert 0 < abs(log - full) < error
    people = (
        "select people, events from results.model_fit where analysis = 'breathlessness' and "
        "model = 'maximal'"
    )
    cases, exposed_or_cases = whole.row(
        "select count_if(event), count(distinct person_id) from mart.follow_up_period "
        "where event or period <> 'unexposed'"
    )
    assert sampled.row(people) == (exposed_or_cases + 2 * cases, cases)


def test_what_is_left_out_is_listed_with_the_reason(marts):
    assert "Breathlessness,yes,yes,yes,no," in marts[0].report("omissions.csv")
    assert marts[0].rows(
        "select reason from results.exposure_analysis where subgroup = 'intensive_care'"
    ) == [("fewer than 50 events after infection",)]
    assert "an analysis needs only 50 events" in marts[0].warnings
    assert "Not analysed" not in marts[1].warnings
    assert (
        marts[0].value("select count(*) from results.model_test where analysis = 'breathlessness'")
        == 3
    )


def test_propensity_scores_are_those_of_statsmodels():
    random = np.random.default_rng(1)
    x, group = random.normal(size=500), random.integers(0, 3, 500)
    exposed = random.random(500) < 1 / (1 + np.exp(1 - x - group / 2))
    design = Design([[Covariate("x")], [Covariate("group", "abc")]])
    matrix = np.column_stack([np.ones(500), x, group == 1, group == 2])
    expected = statsmodels.Logit(exposed, matrix).fit(disp=False).predict()
    people = {"x": x, "group": group, EXPOSED: exposed}
    halves = [{name: values[part] for name, values in people.items()} for part in np.s_[:200, 200:]]
    scored = with_propensity(BlockStore(Members(half, {}) for half in halves), design, {})
    assert np.concatenate([each.people[PROPENSITY] for each in scored]) == approx(
        expected, rel=1e-8
    )
