-- Each curve at the times that its table shows, and those at risk at the times under its figure.
-- Grain: analysis, variable, level, time
-- Needs: curves
-- Method: unless the study names the times, quarters of the last at which more are at risk than the disclosure policy hides
-- Columns:
--   time: The time since entry, in the unit of the table
--   at_risk: Those at risk at that time: entries, where a person may have several
--   people_to_leave: People who leave for the last time then or later
--   entries: Everyone in the curve, once for each spell
--   events: All the curve's events
--   in_table: Whether the table shows this time
--   in_figure: Whether the figure has those at risk under this time
--   survival: The chance of no event of either kind by then; null past the curve's end
--   survival_lower: Lower confidence limit of survival
--   survival_upper: Upper confidence limit of survival
--   incidence: The chance of the outcome by then; null past the curve's end
{% from "helpers.jinja" import constants, level_order %}
{% set starts = {"survival": 1, "survival_lower": 1, "survival_upper": 1, "incidence": 0, "lower": 0, "upper": 0} %}
with
{% for curve in curves %}
{{ curve.name }}_step as (
    select variable, level, {{ curve.time_column }} as time, at_risk, people_to_leave, {{ starts | join(", ") }}
    from results.survival_curve
    where analysis = {{ curve.name | literal }}
),

{{ curve.name }}_end as (
    select coalesce(nullif(max(time), 0), 1) as last
    from {{ curve.name }}_step
    where least(at_risk, people_to_leave) > {{ curve.study.disclosure.largest_hidden }}
),

-- Up to six even steps of a round size.
{{ curve.name }}_tick as (
    select round(place * step, 12) as time
    from (
        select last, min(size) as step
        from (
            select last, power(10, floor(log10(last)) - 1) * unnest([2, 5, 10, 20]) as size from {{ curve.name }}_end
        ) as sizes
        where last < 7 * size {{ "and size >= 1" if not curve.subjects.clock.is_timed }}
        group by last
    ) as chosen
    cross join range(7) as places (place)
    where place * step <= last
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
    from (select last, power(10, floor(log10(last)) - 2) as step from {{ curve.name }}_end) as ending
    cross join (values (1), (2), (3), (4)) as quarter (share)
    {% endif %}
),
{% endfor %}

point as (
    {% for curve in curves %}
    select
        {{ curve.name | literal }} as analysis, variable, level, shown.time, in_table, in_figure,
        {% for name, start in starts.items() %}
        case
            when min(step.time) > shown.time then {{ start }}
            when max(step.time) >= shown.time then arg_max_null({{ name }}, step.time) filter (step.time <= shown.time)
        end as {{ name }},
        {% endfor %}
        {% for count in ("at_risk", "people_to_leave") %}
        coalesce(arg_min({{ count }}, step.time) filter (step.time >= shown.time), 0) as {{ count }}{{ "," if not loop.last }}
        {% endfor %}
    from {{ curve.name }}_step as step
    cross join (
        select time, bool_or(in_table) as in_table, bool_or(not in_table) as in_figure
        from (
            select cast(time as double) as time, true as in_table from {{ curve.name }}_time
            union all
            select time, false from {{ curve.name }}_tick
        ) as either
        group by time
    ) as shown
    group by variable, level, shown.time, in_table, in_figure
    {{ "union all" if not loop.last }}
    {% endfor %}
)

select *
from point
inner join (
    select analysis, variable, level, entries, events, cases, {{ level_order("level = 'missing'") }} as level_order
    from (
        select analysis, variable, level, max(entered) as entries, max(events) as events, max(cases) as cases
        from results.curve_total
        group by analysis, variable, level
    ) as totals
    left join (
        {{ constants({"analysis": "varchar", "variable": "varchar", "level": "varchar", "level_order": "integer"}, curve_levels) }}
    ) as declared using (analysis, variable, level)
) as whole using (analysis, variable, level)
order by analysis, variable, level_order, time
