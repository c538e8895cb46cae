-- People, events and time at risk in each stratum that has any.
-- Grain: analysis, variable, level, group_name
-- Needs: tabulations
-- Columns:
--   is_complete: False where a variable of the level is missing
--   lacks: The first variable of the level that is missing
--   unknown_rows: Rows of a table of counts that lack their events, or what those are out of
--   people: People with any time or entry in the stratum
--   entries: Entries that start in the stratum. Unlike people, they add up over strata
--   cases_once: Cases, with each in only one of their strata, so that a sum has nobody twice
{% import "analyses/common/tallies.jinja" as tallies %}
with
-- One pass over an analysis's rows serves all of its variables.
{% for analysis in tabulations %}
{{ analysis.name }}_tally as materialized (
    select
        *,
        {% if analysis.subjects.has_several_rows %}
        case when events > 0 and row_number() over (
            partition by person_id, events > 0 order by {{ analysis.level_columns }}
        ) = 1 then people else 0 end as cases_once
        {% else %}
        events as cases_once
        {% endif %}
    from (
        {% for tally in analysis.tallies() %}
        {{ tallies[tally.macro](tally) }} {{ "union all" if not loop.last }}
        {% endfor %}
    ) as tally
),
{% endfor %}

stratum as (
    {% for each in tabulations.stratifications %}
    select
        {{ each.analysis | literal }} as analysis,
        {{ each.variable | literal }} as variable,
        level,
        group_name,
        lacks,
        sum(unknown_rows) as unknown_rows,
        sum(people) as people,
        sum(entries) as entries,
        sum(events) as events,
        sum({{ "least(events, people)" if each.is_by_person else "events" }}) as cases,
        sum(cases_once) as cases_once,
        {{ each.sum_of_days }}(days) as days,
        {{ "fixed_sum" if each.is_by_person else "stable_sum" }}(population) as population
    from (
        select
            {{ each.level }} as level,
            {{ each.group }} as group_name,
            {{ each.lacks }} as lacks,
            {% if each.is_by_person %}
            -- A person's rows in a stratum become one.
            max(people) as people, sum(entries) as entries, sum(events) as events, sum(cases_once) as cases_once,
            {{ each.sum_of_days }}(days) as days, fixed_sum(population) as population, sum(unknown_rows) as unknown_rows
            {% else %}
            people, entries, events, cases_once, days, population, unknown_rows
            {% endif %}
        from {{ each.analysis }}_tally
        where {{ each.is_kept }}
        {{ "group by 1, 2, 3, person_id" if each.is_by_person }}
    ) as counted
    group by level, group_name, lacks {{ "union all" if not loop.last }}
    {% endfor %}
)

select
    analysis,
    variable,
    level,
    group_name,
    lacks is null as is_complete,
    cast(case when population_years is null then people else round(population) end as bigint) as people,
    cast(events as bigint) as events,
    coalesce(population * population_years, years_from_days(days)) as person_years,
    cast(case when population_years is null then entries else round(population) end as bigint) as entries,
    cast(cases as bigint) as cases,
    cast(cases_once as bigint) as cases_once,
    lacks,
    cast(unknown_rows as bigint) as unknown_rows
from stratum
inner join reference.analysis using (analysis)
