-- The share of people who have an outcome, on each calendar interval's first day or on any day of it.
-- Grain: analysis, variable, level, interval_start
-- Needs: prevalence_settings
-- Method: Wilson's limits, carried over to the standardised proportion as Dobson et al. (Stat Med 1991) do for rates
-- Columns:
--   people: People who are followed on the first day, or for period prevalence on any day, at the level
--   cases: Those of them who have the outcome on such a day
--   proportion: Cases over people
--   standardised_proportion: That proportion with the standard population's ages
--   standardised_variance: The variance of standardised_proportion
--   standardised_people: People in each age band that is standardised, added up
--   standardised_cases: Cases in each of those bands, added up
{% from "helpers.jinja" import constants %}
with total as (
    select
        analysis, variable, level, group_name, interval_start, interval_end, weight, variable_order, level_order,
        max(case when span = 'followed' then counted end) as people,
        max(case when span = 'with_outcome' then counted end) as cases
    from (
        select *, case when kind = 'point' then people_at_start else people end as counted
        from results.interval_total
        inner join ({{ constants({"analysis": "varchar", "kind": "varchar"}, prevalence_settings) }}) as setting using (analysis)
    ) as spans
    group by all
),

weighted as (
    select
        analysis, variable, level, interval_start,
        cast(sum(people) as bigint) as standardised_people,
        cast(sum(cases) as bigint) as standardised_cases,
        bool_or(people = 0) as has_empty_band,
        stable_sum(weight * share) as estimate,
        stable_sum(power(weight, 2) * share * (1 - share) / nullif(people, 0)) as variance
    from (select *, cases / nullif(people, 0) as share from total where weight is not null) as bands
    group by analysis, variable, level, interval_start
),

standardised as (
    select
        *,
        case when not has_empty_band then estimate end as standardised_proportion,
        case when not has_empty_band then variance end as standardised_variance
    from weighted
)

{% set crude = "(standardised_cases / nullif(standardised_people, 0))" %}
{% macro standardised_limit(side) -%}
dobson_limit(
        standardised_proportion, nullif(standardised_variance, 0), {{ crude }}, {{ crude }} * (1 - {{ crude }}) / standardised_people,
        wilson_{{ side }}(standardised_cases, standardised_people)
    )
{%- endmacro %}
select
    analysis,
    interval_start,
    interval_end,
    variable,
    level,
    people,
    cases,
    cases / nullif(people, 0) as proportion,
    wilson_lower(cases, people) as lower,
    wilson_upper(cases, people) as upper,
    standardised_proportion,
    case when standardised_variance > 0 then greatest({{ standardised_limit("lower") }}, 0) end as standardised_lower,
    case when standardised_variance > 0 then least({{ standardised_limit("upper") }}, 1) end as standardised_upper,
    case
        when people = 0 then 'nobody is followed'
        when has_empty_band then 'an age band has nobody to be standardised'
        when variance = 0 then 'no age band has both cases and others, so no standardised limits'
    end as reason,
    variable_order,
    level_order,
    standardised_variance,
    standardised_people,
    standardised_cases
from total
left join standardised using (analysis, variable, level, interval_start)
where weight is null
order by analysis, variable_order, level_order, interval_start
