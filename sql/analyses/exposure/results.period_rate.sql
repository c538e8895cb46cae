-- Events, time at risk and rates of each outcome, before exposure and in each period after it.
-- Grain: outcome, period
-- Needs: exposure
-- Columns:
--   people: People with time at risk in the period
--   rate: Events for each 100,000 person-years
{% from "analyses/exposure/follow_up.jinja" import periods_of %}
with observed as (
    select
        outcome,
        period_order,
        count({{ exposure.people }}) as people,
        count({{ "distinct " if exposure.subjects.repeats }}case when event then person_id end) as cases,
        count(case when event then 1 end) as events,
        years_from_days(sum(stop_day - start_day)) as person_years
    from mart.follow_up_period
    group by outcome, period_order
),

period as (
    select outcome, 'unexposed' as period, 0 as period_order from reference.outcome
    union all
    select outcome, period, period_order from ({{ periods_of() }}) as later
)

select
    outcome,
    period,
    coalesce(people, 0) as people,
    coalesce(events, 0) as events,
    coalesce(person_years, 0) as person_years,
    100000 * events / nullif(person_years, 0) as rate,
    100000 * poisson_lower(events) / nullif(person_years, 0) as lower,
    100000 * poisson_upper(events) / nullif(person_years, 0) as upper,
    case when people is null then 'no time at risk' end as reason,
    period_order,
    coalesce(cases, 0) as cases
from period
left join observed using (outcome, period_order)
