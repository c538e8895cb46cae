-- How far each person got in the cohorts where some have no row, or several.
-- Grain: cohort, person_id
-- Needs: uneven_cohorts
-- Columns:
--   excluded_at_step: The step that removes their last remaining entry; null for members
with tested as (
    select cohort, person_id, excluded_at_step from mart.cohort_candidate
    {% if indexed_cohorts %}
    union all
    select cohort, person_id, excluded_at_step from mart.entry_candidate where excluded_at_step is not null
    {% endif %}
    {% for cohort in uneven_cohorts if cohort.entry %}
    -- The first step is to have any entry at all.
    union all
    select {{ cohort.name | literal }}, person_id, 1 from core.person
    {% endfor %}
)

select
    cohort,
    person_id,
    case when count(excluded_at_step) = count(*) then max(excluded_at_step) end as excluded_at_step
from tested
where cohort in ({{ uneven_cohorts | map(attribute="name") | literals }})
group by cohort, person_id
