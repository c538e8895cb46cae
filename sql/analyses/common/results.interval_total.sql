-- People, days and events in every calendar interval and stratum, empty or not.
-- Grain: analysis, span, variable, level, group_name, interval_start
-- Needs: interval_analyses
-- Columns:
--   span: What the days are: at risk, followed, or with the outcome
--   group_name: all, or an age band to be standardised
--   weight: The age band's share of the standard population
--   people: People with any such day in the interval
--   people_at_start: People for whom the interval's first day is one
--   days: The number of such days
{% from "helpers.jinja" import constants, level_order %}
with every_level as (
    select analysis, variable, level, {{ level_order("level like '%missing%'") }} as level_order
    from reference.interval_level as declared
    full join (select distinct analysis, variable, level from results.interval_change) as seen
        using (analysis, variable, level)
),

every_stratum as (
    select *
    from every_level
    inner join (
        {{ constants(
            {"analysis": "varchar", "variable": "varchar", "variable_order": "integer", "is_standardised": "boolean"},
            interval_analyses.variables
        ) }}
    ) as variables using (analysis, variable)
    inner join (
        {{ constants({"analysis": "varchar", "group_name": "varchar", "weight": "double"}, interval_analyses.groups) }}
    ) as weights using (analysis)
    inner join ({{ constants({"analysis": "varchar", "span": "varchar"}, interval_analyses.spans) }}) as spans using (analysis)
    where is_standardised or weight is null
),

-- A span that starts adds the rest of the interval's days, and one that stops takes away those after it.
change as (
    select
        change.analysis, span, variable, level, group_name, interval_start,
        sum(starts - stops) as gained,
        sum(starts - continuing) as joining,
        sum(case when day = interval_start then starts else 0 end) as joining_at_start,
        sum(starts * days_inclusive(day, interval_end) - stops * date_diff('day', day, interval_end)) as days_gained,
        sum(events) as events,
        sum(cases) as cases
    from results.interval_change as change
    asof join results.calendar_interval as period on change.analysis = period.analysis and day >= interval_start
    group by all
),

running as (
    select
        *,
        coalesce(sum(gained) over (
            partition by analysis, span, variable, level, group_name
            order by interval_start rows between unbounded preceding and 1 preceding
        ), 0) as carried_over
    from every_stratum
    inner join results.calendar_interval using (analysis)
    left join change using (analysis, span, variable, level, group_name, interval_start)
)

select
    analysis, span, variable, level, group_name, interval_start, interval_end, weight,
    cast(carried_over + coalesce(joining, 0) as bigint) as people,
    cast(carried_over + coalesce(joining_at_start, 0) as bigint) as people_at_start,
    cast(carried_over * days_inclusive(interval_start, interval_end) + coalesce(days_gained, 0) as bigint) as days,
    cast(coalesce(events, 0) as bigint) as events,
    cast(coalesce(cases, 0) as bigint) as cases,
    variable_order,
    level_order
from running
