-- Cases in each interval that has any, for epidemic curves.
-- Grain: analysis, variable, level, interval_start
-- Needs: epicurves
-- Columns:
--   people: People, where a person may have several entries
--   cases: Entries, or rows of a table, whose date is in the interval
--   known: Those of them whose outcome is known
--   events: Those of them who have it
--   people_with_event: People who have it
{% for curve in epicurves %}
{% set subjects, outcome = curve.subjects, curve.outcome or "cast(null as boolean)" %}
{% for crossing in curve.by %}
select
    {{ curve.name | literal }} as analysis,
    {{ crossing.name | literal }} as variable,
    {{ crossing.sql("age") }} as level,
    cast(date_trunc('{{ curve.spec.interval }}', {{ curve.date }}) as date) as interval_start,
    {% for name, test in {"cases": "true", "known": outcome ~ " is not null", "events": outcome}.items() %}
    cast(sum(case when {{ test }} then {{ subjects.frequency }} else 0 end) as bigint) as {{ name }},
    {% endfor %}
    {{ "count(distinct person_id)" if subjects.repeats else "cast(null as bigint)" }} as people,
    {{ "count(distinct case when %s then person_id end)" % outcome if subjects.repeats else "cast(null as bigint)" }}
        as people_with_event
from {{ subjects.entry_rows }}
group by 3, 4
{{ "union all" if not loop.last }}
{% endfor %}
{{ "union all" if not loop.last }}
{% endfor %}
