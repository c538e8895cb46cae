-- People with one or more conditions, against the number expected if conditions were independent.
-- Grain: analysis, sex, age_band
-- Needs: multimorbidities
-- Method: people whose conditions are all known (Clark et al., Lancet Glob Health 2020), with Wilson's limits
-- Columns:
--   sex: female, male or both
--   age_band: An age band, or all
--   at_least_one: People with at least one condition
--   two_or_more: People with two or more conditions
--   observed: The proportion with at least one condition
--   expected: That proportion if conditions were independent
--   ratio: Observed over expected: r
--   fraction: The multimorbidity fraction: two_or_more over at_least_one
--   fraction_lower: Lower confidence limit of fraction
--   fraction_upper: Upper confidence limit of fraction
{% from "helpers.jinja" import constants %}
with
{% for analysis in multimorbidities %}
{% set flags = analysis.conditions | map("identifier") | list %}
{{ analysis.name }}_pattern as (
    select
        sex,
        {{ analysis.age_band.sql("age") }} as age_band,
        {% for flag in flags %}
        {{ flag }} as has_{{ loop.index }},
        {% endfor %}
        cast({{ flags | join(" as integer) + cast(") }} as integer) as held,
        sum({{ analysis.subjects.frequency }}) as people
    from {{ analysis.subjects.first_rows }}
    group by all
),

{{ analysis.name }}_stratum as (
    select
        {{ analysis.name | literal }} as analysis,
        stratum.sex,
        stratum.age_band,
        age_start,
        age_end,
        sum(case when held is not null then people else 0 end) as people,
        sum(case when held is null then coalesce(people, 0) else 0 end) as left_out,
        sum(case when held >= 1 then people else 0 end) as at_least_one,
        sum(case when held >= 2 then people else 0 end) as two_or_more,
        1 - 1
        {% for flag in flags %}
        * (
            sum(case when held is not null and not has_{{ loop.index }} then people else 0 end)
            / sum(case when held is not null then people end)
        )
        {% endfor %}
        as expected
    from ({{ constants(
        {"sex": "varchar", "age_band": "varchar", "age_start": "integer", "age_end": "integer"}, analysis.strata
    ) }}) as stratum
    left join {{ analysis.name }}_pattern as pattern
        on stratum.sex in ('both', pattern.sex) and stratum.age_band in ('all', pattern.age_band)
    group by stratum.sex, stratum.age_band, age_start, age_end
),
{% endfor %}

counted as (
    {% for analysis in multimorbidities %}
    select * from {{ analysis.name }}_stratum {{ "union all" if not loop.last }}
    {% endfor %}
)

select
    analysis,
    sex,
    age_band,
    age_start,
    age_end,
    cast(people as bigint) as people,
    cast(at_least_one as bigint) as at_least_one,
    cast(two_or_more as bigint) as two_or_more,
    at_least_one / nullif(people, 0) as observed,
    expected,
    at_least_one / nullif(people * expected, 0) as ratio,
    two_or_more / nullif(at_least_one, 0) as fraction,
    wilson_lower(two_or_more, at_least_one) as fraction_lower,
    wilson_upper(two_or_more, at_least_one) as fraction_upper,
    cast(left_out as bigint) as left_out,
    case
        when people = 0 then 'nobody is in this group'
        when at_least_one = 0 then 'nobody has a condition'
    end as reason
from counted
order by analysis, sex, age_start nulls last
