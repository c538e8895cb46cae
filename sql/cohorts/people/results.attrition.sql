-- People and entries that remain after each of a cohort's criteria.
-- Grain: cohort, step
-- Needs: cohorts
-- Columns:
--   step: 0 for all records, then each criterion in turn
--   description: The criterion
--   remaining: People with an entry that meets this criterion and all earlier ones
--   excluded: People whom this criterion removes
--   remaining_entries: The entries that meet them. It is `remaining` where nobody can have several
--   excluded_entries: Entries that this criterion removes
{% from "helpers.jinja" import constants %}
{% import "cohorts/people/selection.jinja" as selection %}
with criterion as (
    {{ constants({
        "cohort": "varchar", "step": "integer", "description": "varchar", "is_automatic": "boolean", "repeats": "boolean",
    }, people.step_rows) }}
),

fate as (
    select cohort, excluded_at_step, count(*) as people, 0 as entries
    from mart.cohort_candidate
    where cohort in ({{ (cohorts | rejectattr("is_uneven") | map(attribute="name") | list or [""]) | literals }})
    group by cohort, excluded_at_step
    {% for cohort in cohorts if cohort.is_uneven %}
    union all
    select {{ cohort.name | literal }}, excluded_at_step, count(*), 0
    from ({{ selection.people(cohort) }}) as person
    group by excluded_at_step
    {% if cohort.repeats %}
    union all
    select {{ cohort.name | literal }}, excluded_at_step, 0, count(*)
    from ({{ selection.entries(cohort) }}) as entry
    group by excluded_at_step
    {% endif %}
    {% endfor %}
),

counted as (
    select criterion.*, excluded_at_step, people, case when repeats then entries else people end as entries
    from criterion
    inner join fate on criterion.cohort = fate.cohort
)

select
    cohort,
    step,
    description,
    cast(sum(case when excluded_at_step <= step then 0 else people end) as bigint) as remaining,
    cast(sum(case when excluded_at_step = step then people else 0 end) as bigint) as excluded,
    cast(sum(case when excluded_at_step <= step then 0 else entries end) as bigint) as remaining_entries,
    cast(sum(case when excluded_at_step = step then entries else 0 end) as bigint) as excluded_entries
from counted
group by cohort, step, description, is_automatic
having not is_automatic or count(case when excluded_at_step = step then 1 end) > 0
order by cohort, step
