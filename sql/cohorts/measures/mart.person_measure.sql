-- Each measure taken from events, for people who have any. Of one day's values, the highest is the latest.
-- Grain: person_id
-- Needs: measures
{% from "cohorts/events.jinja" import selected, setting %}
{% set measured = {} %}
{% macro found(on_date="null", amount="null", bound="null", word="null") %}
        criterion,
        person_id,
        cast({{ on_date }} as date) as on_date,
        cast({{ amount }} as double) as amount,
        cast({{ bound }} as varchar) as bound,
        cast({{ word }} as varchar) as word
{% endmacro %}
with
{% for stage in records.stages %}
{% set dated = stage | selectattr("spec.take", "in", ("any", "first_date", "last_date", "highest_value")) | list %}
{% set counted = stage | selectattr("spec.take", "in", ("days", "categories")) | list %}
{% set latest = stage | selectattr("spec.take", "in", ("latest_value", "latest_category")) | list %}
{% set episodes = stage | selectattr("spec.take", "eq", "last_episode_start") | list %}
{% set union = joiner("union all") %}
finding_{{ loop.index }} as (
    {% if dated %}
    {{ union() }}
    select {{ found("date", "case when comparator is null then value end") | trim }}
    from ({{ selected(dated, measured) }}) as selected
    where passes
    {% endif %}
    {% if counted %}
    {{ union() }}
    select distinct {{ found(
        "case when %s = 'days' then date end" % setting(counted, "take"),
        word="case when %s = 'categories' then category end" % setting(counted, "take")
    ) | trim }}
    from ({{ selected(counted, measured) }}) as selected
    where passes
    {% endif %}
    {% if latest %}
    {{ union() }}
    select {{ found("date", "value", "comparator", "category") | trim }}
    from ({{ selected(latest, measured) }}) as selected
    where passes and case {{ setting(latest, "take") }}
        when 'latest_value' then value is not null
        else category is not null
    end
    qualify row_number() over (
        partition by criterion, person_id order by date desc, value desc, comparator desc nulls first, category
    ) = 1
    {% endif %}
    {% if episodes %}
    {{ union() }}
    select {{ found("date") | trim }}
    from (select distinct criterion, person_id, date from ({{ selected(episodes, measured) }}) as selected where passes) as days
    qualify coalesce(
        date_diff('day', lag(date) over (partition by criterion, person_id order by date), date)
        > {{ setting(episodes, "episode_gap_days") }},
        true
    )
    {% endif %}
),

stage_{{ loop.index }} as (
    select
        person_id,
        {% for measure in stage %}
        {% set own = "case when criterion = %d then " % measure.number %}
        {% set take = measure.spec.take %}
        {% if take == "any" %}
        bool_or(criterion = {{ measure.number }})
        {%- elif take == "first_date" %}
        min({{ own }}on_date end)
        {%- elif take in ("last_date", "last_episode_start") %}
        max({{ own }}on_date end)
        {%- elif take in ("days", "categories") %}
        count({{ own }}{{ "on_date" if take == "days" else "word" }} end)
        {%- elif take == "latest_category" %}
        max({{ own }}word end)
        {%- elif measure.spec.cuts %}
        {% set cuts = measure.spec.cuts %}
        max({{ own }}case
            {% for level in declared_levels(measure.spec) %}
            when {{ "true" if loop.first else "is_at_least(amount, bound, %s)" % (cuts[loop.index0 - 1] | literal) }}
                and {{ "true" if loop.last else "not is_at_least(amount, bound, %s)" % (cuts[loop.index0] | literal) }}
                then {{ level | literal }}
            {% endfor %}
        end end)
        {%- else %}
        max(case when criterion = {{ measure.number }} and bound is null then amount end)
        {%- endif %} as {{ measure.name | identifier }}{{ "," if not loop.last }}
        {% endfor %}
    from finding_{{ loop.index }}
    group by person_id
){{ "," if not loop.last }}
{% do measured.update(dict.fromkeys(stage | map(attribute="name"), "stage_%d" % loop.index)) %}
{% endfor %}

select *
from stage_1
{% for stage in records.stages[1:] %}
full join stage_{{ loop.index + 1 }} using (person_id)
{% endfor %}
