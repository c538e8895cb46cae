-- People who leave on each day since entry, for survival curves.
-- Grain: analysis, variable, level, day
-- Needs: curves
-- Columns:
--   day: Days at risk, counting the day of entry as 1
--   competing_events: People who had a competing event on the day
{% for curve in curves %}
{% for factor in curve.by %}
select
    {{ curve.name | literal }} as analysis,
    {{ factor.name | literal }} as variable,
    coalesce({{ factor.sql("age") }}, 'missing') as level,
    days_at_risk as day,
    count(*) as people,
    count(case when event then 1 end) as events,
    count(case when not event and {{ curve.competing }} then 1 end) as competing_events
from mart.cohort_member
where {{ curve.subjects.where }}
group by 3, 4
{{ "union all" if not loop.last }}
{% endfor %}
{{ "union all" if not loop.last }}
{% endfor %}
