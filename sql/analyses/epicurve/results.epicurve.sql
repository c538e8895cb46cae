-- Cases in each interval from the first to the last, empty or not. Weeks are ISO's.
-- Grain: analysis, variable, level, interval_start
-- Needs: epicurves
-- Method: Wilson's limits
-- Columns:
--   interval_start: The interval's first day; null for cases with no date
--   cases: Entries, or rows of a table, whose date is in the interval
--   people: The people whose they are
--   known: Cases whose outcome is known; null where the analysis has no share
--   events: Cases who have the outcome
--   people_with_event: The people whose those are
--   share: events as a proportion of known
{% from "helpers.jinja" import constants, level_order %}
with calendar as (
    {% for curve in epicurves %}
    {% set step = "interval 1 " ~ curve.spec.interval %}
    select
        {{ curve.name | literal }} as analysis,
        cast(starts as date) as interval_start,
        cast(starts + {{ step }} as date) - 1 as interval_end,
        {{ (curve.outcome is not none) | literal }} as has_share
    from (
        select unnest(
            coalesce(generate_series(min(interval_start), max(interval_start), {{ step }}), [])
            || case when count(*) > count(interval_start) then [null] else [] end
        ) as starts
        from results.dated_count
        where analysis = {{ curve.name | literal }}
    ) as series
    {{ "union all" if not loop.last }}
    {% endfor %}
),

every_level as (
    select analysis, variable, level, {{ level_order("level like '%missing%'") }} as level_order
    from (select distinct analysis, variable, level from results.dated_count) as seen
    full join (
        {{ constants({"analysis": "varchar", "variable": "varchar", "level": "varchar", "level_order": "integer"}, epicurve_levels) }}
    ) as declared using (analysis, variable, level)
),

variable_place as (
    {% set rows = [] %}
    {% for curve in epicurves %}
    {% for crossing in curve.by %}{% do rows.append([curve.name, crossing.name, loop.index]) %}{% endfor %}
    {% endfor %}
    {{ constants({"analysis": "varchar", "variable": "varchar", "variable_order": "integer"}, rows) }}
),

filled as (
    select
        cell.*,
        coalesce(cases, 0) as cases,
        coalesce(people, cases, 0) as people,
        case when has_share then coalesce(known, 0) end as known,
        case when has_share then coalesce(events, 0) end as events,
        case when has_share then coalesce(people_with_event, events, 0) end as people_with_event
    from (
        select * from every_level inner join variable_place using (analysis, variable) inner join calendar using (analysis)
    ) as cell
    left join results.dated_count as seen
        on (cell.analysis, cell.variable, cell.level) = (seen.analysis, seen.variable, seen.level)
        and cell.interval_start is not distinct from seen.interval_start
)

select
    analysis,
    variable,
    level,
    interval_start,
    interval_end,
    cases,
    people,
    events,
    known,
    events / nullif(known, 0) as share,
    wilson_lower(events, known) as lower,
    wilson_upper(events, known) as upper,
    people_with_event,
    variable_order,
    level_order
from filled
order by analysis, variable_order, level_order, interval_start
