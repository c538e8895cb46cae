-- Those at risk at each time that a curve's table shows.
-- Grain: analysis, variable, level, time
-- Needs: curves
-- Method: unless the study names the times, quarters of the last at which more are at risk than the disclosure policy hides
-- Columns:
--   time: The time since entry, in the unit of the table
--   at_risk: Those at risk at that time: entries, where a person may have several
--   people_to_leave: People who leave for the last time then or later
--   entries: Everyone in the curve, once for each spell
--   events: All the curve's events
with
{% for curve in curves %}
{{ curve.name }}_step as (
    select variable, level, {{ curve.time_column }} as time, at_risk, people_to_leave
    from results.survival_curve
    where analysis = {{ curve.name | literal }}
),

{{ curve.name }}_time as (
    {% if curve.spec.days or curve.spec.times %}
    select unnest([{{ (curve.spec.days or curve.spec.times) | literals }}]) as time
    {% else %}
    select distinct
        {% if curve.subjects.clock.is_timed %}
        -- Rounded down to three digits, so that the last is not past the curve's end.
        round(floor(last * share / 4 / step) * step, 12) as time
        {% else %}
        ceil(last * share / 4) as time
        {% endif %}
    from (
        select coalesce(max(time), 1) as last, power(10, floor(log10(last)) - 2) as step
        from {{ curve.name }}_step
        where least(at_risk, people_to_leave) > {{ curve.study.disclosure.largest_hidden }}
    ) as ending
    cross join (values (1), (2), (3), (4)) as quarter (share)
    {% endif %}
),
{% endfor %}

point as (
    {% for curve in curves %}
    select
        {{ curve.name | literal }} as analysis, variable, level, cast(shown.time as double) as time,
        {% for count in ("at_risk", "people_to_leave") %}
        coalesce(arg_min({{ count }}, step.time) filter (step.time >= shown.time), 0) as {{ count }}{{ "," if not loop.last }}
        {% endfor %}
    from {{ curve.name }}_step as step
    cross join {{ curve.name }}_time as shown
    group by variable, level, shown.time
    {{ "union all" if not loop.last }}
    {% endfor %}
)

select *
from point
inner join (
    select analysis, variable, level, max(entered) as entries, max(events) as events, max(cases) as cases
    from results.curve_total
    group by analysis, variable, level
) as whole using (analysis, variable, level)
order by analysis, variable, level, time
