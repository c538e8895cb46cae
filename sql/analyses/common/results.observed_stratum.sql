-- People, events and time at risk in each stratum that has any.
-- Grain: analysis, variable, level, group_name
-- Needs: tabulations
-- Columns:
--   is_complete: False where a variable of the level is missing
{% from "analyses/common/splitting.jinja" import split_members %}
{% macro levels(analysis, age) %}
    {% for factor in analysis.factors %}
        {{ factor.sql(age) }} as level_{{ loop.index0 }},
    {% endfor %}
{% endmacro %}
{% macro joined(analysis, crossing) -%}
    {% for factor in crossing.factors -%}
        coalesce(level_{{ analysis.factors.index(factor) }}, 'missing'){{ " || ', ' || " if not loop.last }}
    {%- endfor %}
{%- endmacro %}
with
{% for analysis in tabulations %}
{% set outside = analysis.aggregates %}
{% set grouping = range(1, analysis.factors | length + 1) | join(", ") %}
-- One pass over the rows serves every variable of the analysis.
{{ analysis.name }}_cell as materialized (
    {% if analysis.spec.is_split | default(false) %}
    select
        {{ levels(analysis, "attained_age") | trim }}
        {{ 0 if outside else "count(case when first_day = entry_date then 1 end)" }} as people,
        count(case when event and last_day = exit_date then 1 end) as events,
        {{ 0 if outside else "sum(days_inclusive(first_day, last_day))" }} as days,
        cast(0 as double) as population
    from ({{ split_members(analysis) }}) as piece
    where first_day <= last_day
        {% if outside %}
        and (attained_age is null or attained_age >= {{ analysis.bands[0].start }})
        {% endif %}
    {% elif analysis.cohort %}
    select
        {{ levels(analysis, "age") | trim }}
        {{ 0 if outside else "count(*)" }} as people,
        {{ "count(case when event then 1 end)" if analysis.cohort.is_followed else 0 }} as events,
        {{ "sum(days_at_risk)" if analysis.cohort.is_followed and not outside else 0 }} as days,
        cast(0 as double) as population
    from mart.cohort_member
    where cohort = {{ analysis.cohort.name | literal }} and {{ analysis.where }}
        {% if outside %}
        and (age is null or age >= {{ analysis.bands[0].start }})
        {% endif %}
    {% else %}
    select
        {{ levels(analysis, "age_start") | trim }}
        0 as people,
        sum(events) as events,
        0 as days,
        cast(0 as double) as population
    from core.event_count
    where {{ outside.filters.event_count }}
    {% endif %}
    group by {{ grouping }}
    {% if outside %}
    union all
    select {{ levels(analysis, "age_start") | trim }} 0, 0, 0, stable_sum(population)
    from core.population
    where {{ outside.filters.population }}
    group by {{ grouping }}
    {% endif %}
){{ "," if not loop.last }}
{% endfor %}

{% for analysis in tabulations %}
{% for crossing in analysis.by %}
select
    {{ analysis.name | literal }} as analysis,
    {{ crossing.name | literal }} as variable,
    {{ joined(analysis, crossing) }} as level,
    {{ joined(analysis, analysis.group) }} as group_name,
    {% for factor in crossing.factors -%}
        level_{{ analysis.factors.index(factor) }} is not null{{ " and " if not loop.last }}
    {%- endfor %} as is_complete,
    cast(sum(people) + round(stable_sum(population)) as bigint) as people,
    cast(sum(events) as bigint) as events,
    {% if analysis.aggregates %}
    stable_sum(population) * {{ (analysis.spec.years or 1) | literal }} as person_years
    {% else %}
    years_from_days(sum(days)) as person_years
    {% endif %}
from {{ analysis.name }}_cell
{% if crossing.left_out is not none %}
where {{ joined(analysis, crossing) }} <> {{ crossing.left_out | literal }}
{% endif %}
group by 3, 4, 5
{{ "union all" if not loop.last }}
{% endfor %}
{{ "union all" if not loop.last }}
{% endfor %}
