-- Those who leave, or join late, at each time since entry, for survival curves.
-- Grain: analysis, variable, level, day
-- Needs: curves
-- Columns:
--   day: Days at risk, counting the day of entry as 1. For follow-up given as times, `time` in days
--   time: The time since entry, in the study's time_unit where follow-up is given as times
--   people: Those who leave: entries, where a person may have several
--   competing_events: Those who had a competing event on the day
--   joining: Those who are at risk only from after this time
--   last_people: People who leave for the last time
--   first_cases: People who have their first event
{% import "analyses/curve/spells.jinja" as spells %}
{% for curve in curves %}
{% set clock = curve.subjects.clock %}
{% for factor in curve.by %}
select
    {{ curve.name | literal }} as analysis,
    {{ factor.name | literal }} as variable,
    level,
    time{{ " * " ~ clock.days_in_unit | literal if clock.is_timed }} as day,
    {% for count in ("people", "events", "competing_events", "joining", "last_people", "first_cases") %}
    cast(sum({{ count }} * frequency) as bigint) as {{ count }},
    {% endfor %}
    time
from (
    select
        level, stop as time, frequency, 1 as people,
        case when event then 1 else 0 end as events,
        case when is_competing then 1 else 0 end as competing_events,
        0 as joining,
        case when is_last then 1 else 0 end as last_people,
        case when is_first_case then 1 else 0 end as first_cases
    from ({{ spells[curve.spells](curve, factor) }}) as spell
    where leaves
    {% if clock.starts_late %}
    union all
    select level, start, frequency, 0, 0, 0, 1, 0, 0
    from ({{ spells[curve.spells](curve, factor) }}) as spell
    where joins and start > 0
    {% endif %}
) as change
group by level, time
{{ "union all" if not loop.last }}
{% endfor %}
{{ "union all" if not loop.last }}
{% endfor %}
