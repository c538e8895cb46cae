-- Each measure taken from events, for people who have any. Of one day's values, the highest is the latest.
-- Grain: person_id
-- Needs: measures
{% from "cohorts/events.jinja" import chosen_events, settings %}
{% from "helpers.jinja" import constants %}
-- A stage's windows may read the measures of earlier stages.
with
{% for stage in records.stages %}
{{ stage.name }} as (
    -- Each kind of measure gives a row for each criterion and person.
    with answered as (
        {% for kind in stage.kinds %}
        select criterion, {{ key }}, {{ stage.answer_columns(kind) }}
        from ({% include kind.file %}) as of_one_kind
        {{ "union all" if not loop.last }}
        {% endfor %}
    )

    -- Those rows become a column for each measure.
    select
        {{ key }}
        {% for measure in stage.measures %}
        , coalesce(
            max(case when criterion = {{ measure.number }} then {{ measure.answer_column }} end),
            {{ measure.without_events }}
        ) as {{ measure.name | identifier }}
        {% endfor %}
    from answered
    group by {{ key }}
){{ "," if not loop.last }}
{% endfor %}

select *
from stage_1
{% for stage in records.stages[1:] %}
full join {{ stage.name }} using ({{ key }})
{% endfor %}
