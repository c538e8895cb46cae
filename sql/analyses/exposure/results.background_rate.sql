-- The daily rate of each outcome without exposure, in the strata of the life table.
-- Grain: outcome, stratum
-- Needs: excess_risk
-- Columns:
--   stratum: The levels of the variables that excess risk is by
--   unexposed_events: Events before exposure or without it
--   unexposed_days: Days at risk before exposure or without it
--   exposed_people: People who were exposed while at risk
--   daily_rate: Unexposed events over unexposed days
{% from "analyses/exposure/follow_up.jinja" import follow_up %}
with summed as (
    select
        outcome,
        subgroup_excess_risk as stratum,
        count(case when event and coalesce(exposure_day >= stop_day, true) then 1 end) as unexposed_events,
        cast(sum(greatest(least(stop_day, exposure_day) - entry_day, 0)) as bigint) as unexposed_days,
        count(case when exposure_day < stop_day then 1 end) as exposed_people
    from ({{ follow_up() }}) as followed
    group by outcome, subgroup_excess_risk
)

select *, unexposed_events / nullif(unexposed_days, 0) as daily_rate
from summed
