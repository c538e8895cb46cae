-- People, events and time at risk in each stratum that has any.
-- Grain: analysis, variable, level, group_name
-- Needs: tabulations
-- Columns:
--   is_complete: False where a variable of the level is missing
{% import "analyses/common/tallies.jinja" as tallies %}
with
-- One pass over an analysis's rows serves all of its variables.
{% for analysis in tabulations %}
{{ analysis.name }}_tally as materialized (
    {% for tally in analysis.tallies() %}
    {{ tallies[tally.macro](tally) }} {{ "union all" if not loop.last }}
    {% endfor %}
),
{% endfor %}

stratum as (
    {% for each in tabulations.stratifications %}
    select
        {{ each.analysis | literal }} as analysis,
        {{ each.variable | literal }} as variable,
        {{ each.level }} as level,
        {{ each.group }} as group_name,
        {{ each.is_complete }} as is_complete,
        sum(people) as people,
        sum(events) as events,
        sum(days) as days,
        stable_sum(population) as population
    from {{ each.analysis }}_tally
    where {{ each.is_kept }}
    group by 3, 4, 5 {{ "union all" if not loop.last }}
    {% endfor %}
)

select
    analysis,
    variable,
    level,
    group_name,
    is_complete,
    cast(case when population_years is null then people else round(population) end as bigint) as people,
    cast(events as bigint) as events,
    coalesce(population * population_years, years_from_days(days)) as person_years
from stratum
inner join reference.analysis using (analysis)
