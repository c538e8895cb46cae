-- Events expected at outside rates, in each stratum of sex, age and period that has any time.
-- Grain: analysis, variable, level, stratum
-- Needs: outside_smrs
-- Method: indirect standardisation
-- Columns:
--   stratum: The sex, first age and first year, so far as the rates are by those
--   year: The first year of the period
--   observed: Number of events
--   rate: The outside rate, for each person-year
--   expected: Events expected at that rate
--   lacks: What is missing, where the stratum is not known
--   cases_once: Cases, with each in only one of their strata, so that a sum has nobody twice
{% for smr in outside_smrs %}
select
    analysis,
    variable,
    level,
    group_name as stratum,
    rate_sex as sex,
    rate_age as age_start,
    rate_period as year,
    person_years,
    events as observed,
    reference_rate as rate,
    person_years * reference_rate as expected,
    [{{ smr.group.factors | map(attribute="label") | map("lower") | literals }}][
        list_position(string_split(group_name, ', '), 'missing')
    ] as lacks,
    people,
    entries,
    cases_once
from results.stratum_total
left join ({{ smr.rates.rates_sql(smr.subjects) }}) as outside on group_name = rate_stratum
where analysis = {{ smr.name | literal }} and coalesce(person_years > 0 or events > 0, true)
{{ "union all" if not loop.last }}
{% endfor %}
