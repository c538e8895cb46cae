-- The days on which people might enter each cohort that has an index. Those that qualify are numbered.
-- Grain: cohort, person_id, index_date
-- Needs: indexed_cohorts
-- Columns:
--   excluded_at_step: The first test that the day does not pass; null for an entry
{% import "cohorts/entries/candidates.jinja" as candidates %}
{% from "cohorts/steps.jinja" import first_failed %}
{% for cohort in indexed_cohorts %}
select
    {{ cohort.name | literal }} as cohort,
    person_id,
    index_date,
    excluded_at_step,
    case when excluded_at_step is null then place end as entry_number,
    case when excluded_at_step is null then next_date end as next_index_date
from (
    select
        *,
        {% if cohort.entry.kind == "on_date" %}
        cast(1 as bigint) as place,
        cast(null as date) as next_date
        {% else %}
        row_number() over (partition by person_id, excluded_at_step order by index_date) as place,
        lead(index_date) over (partition by person_id, excluded_at_step order by index_date) as next_date
        {% endif %}
    from (
        select person_id, index_date, {{ first_failed(cohort.entry_steps) }} as excluded_at_step
        from ({{ candidates[cohort.entry.kind](cohort.entry) }}) as candidate
    ) as tested
) as numbered
{% if not cohort.entry.repeats %}
where excluded_at_step is not null or place = 1
{% endif %}
{{ "union all" if not loop.last }}
{% endfor %}
