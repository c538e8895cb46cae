-- The share of people who have an outcome, on each calendar interval's first day or on any day of it.
-- Grain: analysis, variable, level, interval_start
-- Needs: prevalence_settings
-- Method: Wilson's limits, carried over to the standardised proportion as Dobson et al. (Stat Med 1991) do for rates
-- Columns:
--   people: People who are followed on the first day, or for period prevalence on any day, at the level
--   cases: Those of them who have the outcome on such a day
--   proportion: Cases over people
--   standardised_proportion: That proportion with the standard population's ages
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
        sum(people) as banded_people,
        sum(cases) as banded_cases,
        bool_or(people = 0) as has_empty_band,
        stable_sum(weight * share) as estimate,
        stable_sum(power(weight, 2) * share * (1 - share) / nullif(people, 0)) as variance
    from (select *, cases / nullif(people, 0) as share from total where weight is not null) as bands
    group by analysis, variable, level, interval_start
),

standardised as (
    select
        analysis, variable, level, interval_start, estimate,
        {% for side in ("lower", "upper") %}
        dobson_limit(
            estimate, nullif(variance, 0), crude, crude * (1 - crude) / banded_people, wilson_{{ side }}(banded_cases, banded_people)
        ) as estimate_{{ side }}{{ "," if not loop.last }}
        {% endfor %}
    from (select *, banded_cases / banded_people as crude from weighted where not has_empty_band) as complete
)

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
    standardised.estimate as standardised_proportion,
    case when estimate_lower < 0 then 0 else estimate_lower end as standardised_lower,
    case when estimate_upper > 1 then 1 else estimate_upper end as standardised_upper,
    case
        when people = 0 then 'nobody is followed'
        when has_empty_band then 'an age band has nobody to be standardised'
        when variance = 0 then 'no age band has both cases and others, so no standardised limits'
    end as reason,
    variable_order,
    level_order
from total
left join weighted using (analysis, variable, level, interval_start)
left join standardised using (analysis, variable, level, interval_start)
where weight is null
order by analysis, variable_order, level_order, interval_start
