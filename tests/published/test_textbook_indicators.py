"""Proportions, rates and standardised rates from tables of counts, against Public Health England's."""

import pytest
from textbook import answers, build_on_textbook, numbers

from support import shared

COUNTS = 'events = "coalesce(count, 0)", time = "pop"'
# Each of the files labels one band wrongly.
AGES = 'age_start = { from = ["Age Band", "ageband"], values = { "55-69" = "55-59" } }'
STUDY = f"""
    sources.phe_1976 = {{ table = "old", columns = {{ {AGES}, count.type = "integer" }} }}
    [sources.phe_multiarea]
    table = "areas"
    columns = {{ {AGES}, count.type = "integer" }}
    [sources.standard_population]
    path = "phe_1976.csv"
    columns = {{ {AGES}, population = "esp1976" }}
    [sources.reference_rate]
    path = "phe_refdata.csv"
    [sources.reference_rate.columns]
    {AGES}
    population = "refpop"
    rate.sql = "cast(refcount as double) / population"
    [analyses]
    isr = {{ type = "smr", table = "areas", {COUNTS}, by = "area", reference = "reference_rate" }}
"""
for name, table, more in (
    ("dsr", "areas", 'by = "area", standard = "european_2013", minimum_events = 10'),
    ("built_in", "old", 'standard = "european_1976"'),
    ("from_file", "old", 'standard = "standard_population"'),
):
    STUDY += f'{name} = {{ type = "standardised_rate", table = "{table}", {COUNTS}, per = 1e5, {more} }}\n'
for name, keys in (
    ("proportion", 'numerator = "numerator", denominator = "denominator"'),
    ("rate", 'events = "numerator", time = "denominator", per = 1'),
):
    STUDY += (
        f'{name} = {{ type = "{name}", table = "{name}", by = [["area", "multiplier"]], {keys} }}\n'
    )


@pytest.fixture(scope="module", params=[("95_0", 0.95), ("99_8", 0.998)], ids=["95", "99.8"])
def built(request, tmp_path_factory):
    """The files of answers for proportions and rates hold their own counts."""
    name, level = request.param
    study = f"settings.confidence_level = {level}\n" + "".join(
        f"sources.{kind} = {{ table = '{kind}', path = '{shared(f'expected/textbook/phe_{kind}.csv')}' }}\n"
        for kind in ("proportion", "rate")
    )
    return build_on_textbook(tmp_path_factory.mktemp("phe"), study + STUDY), (
        "value",
        f"lower{name}cl",
        f"upper{name}cl",
    )


@pytest.mark.parametrize("kind", ["proportion", "rate"])
def test_proportions_and_rates(built, kind):
    mart, columns = built
    found = {
        level: rest
        for level, *rest in mart.rows(f"select level, {kind}, lower, upper from results.{kind}")
    }
    theirs = answers(f"phe_{kind}")
    ours = [
        tuple(
            each and each * int(row["multiplier"])
            for each in found[f"{row['Area']}, {row['multiplier']}"]
        )
        for row in theirs
    ]
    assert ours == numbers(theirs, *columns)


def test_directly_standardised_rates(built):
    mart, columns = built
    *areas, old = answers("phe_dsr")[4:8]
    # PHE's own 99.8% limits for this row are ten times too large.
    old |= {name: str(float(old[name]) / 10) for name in ("lower99_8cl", "upper99_8cl")}
    ours = mart.rows(
        "select rate, lower, upper from results.standardised_rate order by analysis <> 'dsr', level"
    )
    assert ours == numbers([*areas, old, old], *columns)


def test_indirectly_standardised_rates_and_ratios(built):
    mart, columns = built
    theirs = answers("phe_isr")
    rates = mart.rows(
        "select observed, expected, reference_rate, rate, rate_lower, rate_upper "
        "from results.smr order by level"
    )
    assert rates == numbers(theirs[:3], "observed", "expected", "ref_rate", *columns)
    assert mart.rows("select smr, lower, upper from results.smr order by level") == numbers(
        theirs[6:9], *columns
    )
