-- New events for each unit of time at risk, by calendar interval.
-- Grain: analysis, variable, level, interval_start
-- Needs: incidence_settings
-- Method: the rules of IncidencePrevalence (Raventós et al. 2024), with Poisson limits, and Dobson's once standardised
-- Columns:
--   people: People with a day at risk in the interval, at the level
--   person_days: Days at risk
--   rate: Events for each `per` person-years
--   standardised_rate: That rate with the standard population's ages
{% from "helpers.jinja" import constants %}
with total as (
    select *, years_from_days(days) as person_years
    from results.interval_total
    inner join ({{ constants({"analysis": "varchar", "per": "double"}, incidence_settings) }}) as setting using (analysis)
),

weighted as (
    select
        analysis, variable, level, interval_start,
        sum(events) as banded_events,
        min(case when days = 0 then group_name end) as empty_band,
        stable_sum(weight * events / nullif(person_years, 0)) as weighted_rate,
        stable_sum(events * power(weight / nullif(person_years, 0), 2)) as variance
    from total
    where weight is not null
    group by analysis, variable, level, interval_start
),

joined as (
    select *, case when empty_band is null then per end as scale
    from total
    left join weighted using (analysis, variable, level, interval_start)
    where weight is null
)

select
    analysis,
    interval_start,
    interval_end,
    variable,
    level,
    people,
    events,
    days as person_days,
    per * events / nullif(person_years, 0) as rate,
    per * poisson_lower(events) / nullif(person_years, 0) as lower,
    per * poisson_upper(events) / nullif(person_years, 0) as upper,
    per,
    cases,
    scale * weighted_rate as standardised_rate,
    case when weighted_rate is not null then scale * greatest(
        coalesce(dobson_limit(weighted_rate, variance, banded_events, banded_events, poisson_lower(banded_events)), 0), 0
    ) end as standardised_lower,
    scale * dobson_limit(weighted_rate, variance, banded_events, banded_events, poisson_upper(banded_events)) as standardised_upper,
    case
        when days = 0 then 'no time at risk'
        when empty_band is not null then 'an age band has no time at risk to be standardised'
        when banded_events = 0 then 'no events, so no standardised upper limit'
    end as reason,
    variable_order,
    level_order
from joined
order by analysis, variable_order, level_order, interval_start
