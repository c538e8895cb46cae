-- People who remain after each of a cohort's criteria.
-- Grain: cohort, step
-- Needs: cohorts
-- Columns:
--   step: 0 for all records, then each criterion in turn
--   description: The criterion
--   remaining: People who meet this criterion and all earlier ones
--   excluded: People whom this criterion removes
{% from "helpers.jinja" import constants %}
{% set steps = [] %}
{% for cohort in cohorts %}
    {% do steps.append([cohort.name, 0, "all records"]) %}
    {% for step in cohort.steps %}
        {% do steps.append([cohort.name, loop.index, step.description]) %}
    {% endfor %}
{% endfor %}
with criterion as (
    {{ constants({"cohort": "varchar", "step": "integer", "description": "varchar"}, steps) }}
),

fate as (
    select cohort, excluded_at_step, count(*) as people
    from mart.cohort_candidate
    group by cohort, excluded_at_step
)

select
    criterion.cohort,
    step,
    description,
    cast(sum(case when excluded_at_step <= step then 0 else people end) as bigint) as remaining,
    cast(sum(case when excluded_at_step = step then people else 0 end) as bigint) as excluded
from criterion
inner join fate on criterion.cohort = fate.cohort
group by criterion.cohort, step, description
order by criterion.cohort, step
