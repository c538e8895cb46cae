-- Enrolments with those that overlap or adjoin merged, so that no day is counted twice.
-- Grain: person_id, start_date
-- Columns:
--   start_date: First day enrolled
--   end_date: Last day enrolled; null while it lasts
with closed as (
    select person_id, start_date, max(coalesce(end_date, date '9999-12-30')) as end_date
    from core.enrolment
    group by person_id, start_date
),

reached as (
    select
        *,
        max(end_date) over (
            partition by person_id order by start_date rows between unbounded preceding and 1 preceding
        ) as earlier_end
    from closed
),

numbered as (
    select
        *,
        count(case when start_date > earlier_end + 1 then 1 end)
            over (partition by person_id order by start_date) as period
    from reached
)

select person_id, min(start_date) as start_date, nullif(max(end_date), date '9999-12-30') as end_date
from numbered
group by person_id, period
