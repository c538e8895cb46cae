-- People, events and time at risk in every stratum, empty or not, with its place in tables.
-- Grain: analysis, variable, level, group_name
-- Columns:
--   is_complete: False where a variable of the level is missing
--   events: Number of events; null, as are people and time, if a row of a table of counts lacks its own
--   lacks: The first variable of the level that is missing
--   cases_once: Cases, with each in only one of their strata, so that a sum has nobody twice
{% from "helpers.jinja" import level_order, natural_order %}
with seen_level as (
    select analysis, variable, level, bool_and(is_complete) as is_complete
    from results.observed_stratum
    group by analysis, variable, level
),

seen_group as (select distinct analysis, group_name from results.observed_stratum),

every_level as (
    select
        analysis,
        variable,
        level,
        coalesce(is_complete, true) as is_complete,
        {{ level_order("not seen_level.is_complete") }} as level_order
    from reference.analysis_level as declared
    full join seen_level using (analysis, variable, level)
),

every_group as (
    select
        analysis,
        group_name,
        row_number() over (
            partition by analysis
            order by
                declared.group_order nulls last,
                {{ natural_order("group_name") }}
        ) as group_order
    from reference.analysis_group as declared
    full join seen_group using (analysis, group_name)
)

select
    analysis,
    variable,
    level,
    group_name,
    {% for name in ("people", "events", "person_years") %}
    case when coalesce(unknown_rows, 0) = 0 then coalesce({{ name }}, 0) end as {{ name }},
    {% endfor %}
    every_level.is_complete,
    variable_order,
    level_order,
    group_order,
    coalesce(entries, 0) as entries,
    coalesce(cases, 0) as cases,
    coalesce(cases_once, 0) as cases_once,
    lacks
from every_level
inner join every_group using (analysis)
inner join reference.analysis_variable using (analysis, variable)
left join results.observed_stratum using (analysis, variable, level, group_name)
order by analysis, variable_order, level_order, group_order
