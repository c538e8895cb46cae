-- Enrolments with those that overlap or adjoin merged, so that no day is counted twice.
-- Grain: person_id, start_date
-- Columns:
--   start_date: First day enrolled
--   end_date: Last day enrolled; null while it lasts
with closed as (
    select person_id, start_date, coalesce(end_date, date '9999-12-30') as end_date
    from core.enrolment
),

reached as (
    select
        person_id,
        start_date,
        max(end_date) over (
            partition by person_id order by start_date, end_date rows between unbounded preceding and 1 preceding
        ) as earlier_end,
        max(end_date) over (
            partition by person_id order by start_date, end_date
            rows between unbounded preceding and unbounded following
        ) as last_end
    from closed
)

-- A period starts after a gap, and ends where enrolment had reached when the next one started.
select
    person_id,
    start_date,
    nullif(
        coalesce(lead(earlier_end) over (partition by person_id order by start_date), last_end), date '9999-12-30'
    ) as end_date
from reached
where earlier_end is null or start_date > earlier_end + 1
