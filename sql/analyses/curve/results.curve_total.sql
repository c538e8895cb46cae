-- Running totals at each time since entry at which someone leaves or joins, for survival curves.
-- Grain: analysis, variable, level, day
-- Columns:
--   day: Days at risk, counting the day of entry as 1. For follow-up given as times, `time` in days
--   time: The time since entry, in the study's time_unit where follow-up is given as times
--   entered: Those who are at risk from the start, or have joined by the day's end
--   starting: Those who are at risk from the start
--   events: Events by the day's end
--   competing_events: Competing events by the day's end
--   censored: Those whose follow-up has ended with neither
--   is_weighted: Whether the curve is from the weighted columns here, and not from the counts
--   weighted_survival: The weighted chance of no event of either kind
--   weighted_survival_error: Its standard error
--   weighted_incidence: The weighted chance of the outcome
--   weighted_incidence_error: Its standard error
--   cases: People who have had an event
--   people_to_leave: People who leave for the last time on the day or after it
select
    analysis,
    variable,
    level,
    day,
    time,
    cast(sum(people - joining) over whole + sum(joining) over so_far as bigint) as entered,
    cast(sum(events) over so_far as bigint) as events,
    cast(sum(competing_events) over so_far as bigint) as competing_events,
    cast(sum(people - events - competing_events) over so_far as bigint) as censored,
    cast(sum(first_cases) over so_far as bigint) as cases,
    cast(sum(last_people) over (partition by analysis, variable, level order by day desc) as bigint) as people_to_leave,
    cast(sum(people - joining) over whole as bigint) as starting,
    analysis in ({{ weighted_curves | map(attribute="name") | literals or "''" }}) as is_weighted,
    {% for name in ("survival", "survival_error", "incidence", "incidence_error") %}
    {{ "cast(null as double) as " if not weighted_curves }}weighted_{{ name }}{{ "," if not loop.last }}
    {% endfor %}
from results.curve_exit
{% if weighted_curves %}
left join results.weighted_curve using (analysis, variable, level, time)
{% endif %}
window
    whole as (partition by analysis, variable, level),
    so_far as (partition by analysis, variable, level order by day)
