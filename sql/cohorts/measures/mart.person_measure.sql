-- Each measure taken from events, for people who have any. Of one day's values, the highest is the latest.
-- Grain: {{ key }}
-- For entries: mart.entry_measure
-- Needs: measures
{% from "cohorts/events.jinja" import chosen_events, settings %}
{% from "helpers.jinja" import constants %}
with
{% for stage in records.stages %}
{% for kind in stage.kinds %}
-- Each kind of measure gives a row for each criterion and person. Here each criterion becomes a column.
{{ kind.name }} as (
    select
        {{ key }}
        {% for number, name in kind.criteria.names %}
        , max(case when criterion = {{ number }} then answer end) as {{ name | identifier }}
        {% endfor %}
    from ({% include kind.file %}) as answered
    group by all
),
{% endfor %}

-- The windows of later stages may read these.
{{ stage.name }} as (
    select
        {{ key }}
        {% for measure in stage.measures %}
        , coalesce({{ measure.name | identifier }}, {{ measure.without_events }}) as {{ measure.name | identifier }}
        {% endfor %}
    from {{ stage.kinds[0].name }}
    {% for kind in stage.kinds[1:] %}
    full join {{ kind.name }} using ({{ key }})
    {% endfor %}
){{ "," if not loop.last }}
{% endfor %}

select *
from stage_1
{% for stage in records.stages[1:] %}
full join {{ stage.name }} using ({{ key }})
{% endfor %}
