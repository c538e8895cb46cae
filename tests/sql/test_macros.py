from datetime import date

import pytest
from pytest import approx
from scipy import stats

from support import COHORT_HEADER, build


@pytest.fixture(scope="module", params=[0.95, 0.9])
def at_level(request, tmp_path_factory):
    mart = build(
        tmp_path_factory.mktemp("macros"),
        f"settings.confidence_level = {request.param}\n[sources.cohort]",
        cohort=f"{COHORT_HEADER}\n1,f,30,2020-01-01,2020-01-01,0",
    )
    return request.param, mart


def test_poisson_limits_are_exact_below_ten_and_byars_from_ten(at_level):
    level, mart = at_level
    z = stats.norm.ppf((1 + level) / 2)
    for n, *limits in mart.rows("select n, poisson_lower(n), poisson_upper(n) from range(13) t(n)"):
        if n < 10:
            lower = stats.chi2.ppf((1 - level) / 2, 2 * n) / 2 if n else 0
            upper = stats.chi2.ppf((1 + level) / 2, 2 * n + 2) / 2
        else:
            lower = n * (1 - 1 / (9 * n) - z / (3 * n**0.5)) ** 3
            upper = (n + 1) * (1 - 1 / (9 * (n + 1)) + z / (3 * (n + 1) ** 0.5)) ** 3
        assert limits == approx([lower, upper], rel=1e-12)


def test_wilson_limits(at_level):
    level, mart = at_level
    for cases, *limits in mart.rows(
        "select n, wilson_lower(n, 7), wilson_upper(n, 7) from range(8) t(n)"
    ):
        assert limits == approx(stats.binomtest(cases, 7).proportion_ci(level, "wilson"))
    assert mart.value("select wilson_lower(0, 0)") is None


def test_age_is_completed_years(at_level):
    ages = {
        (date(1980, 6, 15), date(2020, 6, 14)): 39,
        (date(1980, 6, 15), date(2020, 6, 15)): 40,
        (date(2000, 2, 29), date(2021, 2, 28)): 20,
        (date(2000, 2, 29), date(2021, 3, 1)): 21,
        (date(2000, 2, 29), date(2024, 2, 29)): 24,
    }
    for (born, on), age in ages.items():
        assert at_level[1].value(f"select age_in_years(date '{born}', date '{on}')") == age
