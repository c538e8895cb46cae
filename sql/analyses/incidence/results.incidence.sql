-- New events for each unit of time at risk, by calendar interval.
-- Grain: analysis, variable, level, interval_start
-- Needs: incidence_settings
-- Method: the rules of IncidencePrevalence (Raventós et al. 2024), with Poisson limits, and Dobson's once standardised
-- Columns:
--   people: People with a day at risk in the interval, at the level
--   person_days: Days at risk
--   rate: Events for each `per` person-years
--   standardised_rate: That rate with the standard population's ages
--   standardised_variance: The variance of standardised_rate
--   standardised_events: Events at the ages that are standardised
{% from "helpers.jinja" import constants %}
with total as (
    select *, days as person_days, years_from_days(days) as person_years
    from results.interval_total
    inner join ({{ constants({"analysis": "varchar", "per": "double"}, incidence_settings) }}) as setting using (analysis)
),

weighted as (
    select
        analysis, variable, level, interval_start,
        cast(sum(events) as bigint) as standardised_events,
        min(case when days = 0 then group_name end) as empty_band,
        stable_sum(weight * events / nullif(person_years, 0)) as weighted_rate,
        stable_sum(events * power(weight / nullif(person_years, 0), 2)) as variance
    from total
    where weight is not null
    group by analysis, variable, level, interval_start
),

joined as (
    select
        *,
        case when empty_band is null then per * weighted_rate end as standardised_rate,
        case when empty_band is null then per * per * variance end as standardised_variance
    from total
    left join weighted using (analysis, variable, level, interval_start)
    where weight is null
)

{% set years = "nullif(years_from_days(person_days), 0)" %}
{% macro standardised_limit(side) -%}
dobson_limit(
        standardised_rate, standardised_variance, standardised_events, standardised_events, poisson_{{ side }}(standardised_events)
    )
{%- endmacro %}
select
    analysis,
    interval_start,
    interval_end,
    variable,
    level,
    people,
    events,
    person_days,
    per * events / {{ years }} as rate,
    per * poisson_lower(events) / {{ years }} as lower,
    per * poisson_upper(events) / {{ years }} as upper,
    per,
    cases,
    standardised_rate,
    case when standardised_rate is not null then greatest(coalesce({{ standardised_limit("lower") }}, 0), 0) end as standardised_lower,
    {{ standardised_limit("upper") }} as standardised_upper,
    case
        when days = 0 then 'no time at risk'
        when empty_band is not null then 'an age band has no time at risk to be standardised'
        when standardised_events = 0 then 'no events, so no standardised upper limit'
    end as reason,
    variable_order,
    level_order,
    standardised_variance,
    standardised_events
from joined
order by analysis, variable_order, level_order, interval_start
