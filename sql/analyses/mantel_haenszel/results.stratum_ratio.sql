-- The odds, risk or rate ratio in each stratum, and under the level all, the crude one.
-- Grain: analysis, level
-- Needs: pooling_settings
-- Method: Wald limits on the log scale
-- Columns:
--   measure: odds, risk or rate
--   exposed_events: Events among the exposed
--   exposed_people: The exposed
--   exposed_non_events: Those of them with no event; null for rates
--   exposed_years: Their person-years; null but for rates
--   exposed_cases: People who have their events
--   unexposed_events: Events among the unexposed
--   unexposed_people: The unexposed
--   unexposed_non_events: Those of them with no event; null for rates
--   unexposed_years: Their person-years; null but for rates
--   unexposed_cases: People who have their events
--   ratio: That of the exposed over that of the unexposed
--   left_out: For the level all, those left out for a missing or unused value
{% from "helpers.jinja" import constants %}
{% set sides = ("exposed", "unexposed") %}
with stratum as (
    select *, is_complete and group_name in (exposed, unexposed) as is_used
    from results.stratum_total
    -- An analysis of nobody still gets its crude row.
    right join (
        {{ constants(dict.fromkeys(["analysis", "variable", "measure", "exposed", "unexposed"], "varchar"), pooling_settings) }}
    ) as setting using (analysis, variable)
),

paired as (
    select
        analysis,
        measure,
        variable,
        coalesce(level, 'all') as level,
        case when grouping(level) = 1 then 0 else min(level_order) end as level_order,
        coalesce(bool_or(is_used and events is null), false) as has_gaps,
        {% for side in sides %}
        {% set own = "is_used and group_name = " ~ side %}
        case when not has_gaps then cast(coalesce(sum(events) filter ({{ own }}), 0) as bigint) end as {{ side }}_events,
        -- Where time is split, nobody may enter in a stratum that many pass through.
        cast(greatest(sum(entries) filter ({{ own }}), max(people) filter ({{ own }}), 0) as bigint) as {{ side }}_people,
        case when measure <> 'rate' then {{ side }}_people - {{ side }}_events end as {{ side }}_non_events,
        case when measure = 'rate' and not has_gaps
            then coalesce(stable_sum(case when {{ own }} then person_years end), 0)
        end as {{ side }}_years,
        cast(case
            when grouping(level) = 1 then sum(cases_once) filter ({{ own }}) else sum(cases) filter ({{ own }})
        end as bigint) as {{ side }}_cases,
        {% endfor %}
        case when grouping(level) = 1 then cast(coalesce(sum(entries) filter (not is_used), 0) as bigint) end as left_out
    from stratum
    group by grouping sets ((analysis, measure, variable, level), (analysis, measure, variable))
    having grouping(level) = 1 or bool_and(is_complete)
)

{% macro size(side) -%}
nullif(greatest(case measure
        when 'odds' then {{ side }}_people - {{ side }}_events when 'risk' then {{ side }}_people else {{ side }}_years
    end, 0), 0)
{%- endmacro %}
{% set ratio %}nullif(exposed_events, 0) / {{ size("exposed") }} / nullif(unexposed_events, 0) * {{ size("unexposed") }}{% endset %}
{% set error -%}
sqrt(greatest(
        1 / nullif(exposed_events, 0) + 1 / nullif(unexposed_events, 0)
        + case measure when 'odds' then 1 when 'risk' then -1 else 0 end * (1 / {{ size("exposed") }} + 1 / {{ size("unexposed") }}),
        0
    ))
{%- endset %}
select
    analysis,
    measure,
    variable,
    level,
    {% for side in sides %}
    {{ side }}_events, {{ side }}_people, {{ side }}_non_events, {{ side }}_years, {{ side }}_cases,
    {% endfor %}
    {{ ratio }} as ratio,
    case when ratio is not null then {{ error }} end as std_error,
    {{ ratio }} * exp(-normal_quantile() * {{ error }}) as lower,
    {{ ratio }} * exp(normal_quantile() * {{ error }}) as upper,
    case
        when has_gaps then 'a row lacks its events, or what they are out of'
        when exposed_people = 0 then 'nobody is at the level that exposed names'
        when unexposed_people = 0 then 'nobody is at the level that unexposed names'
        when ratio is null then 'a cell of the table is empty'
    end as reason,
    left_out,
    level_order
from paired
order by analysis, level_order
