-- A person's entries must not overlap, or days would count twice. Do not set entry before index_date.
-- Needs: moved_entries
select 'cohorts.' || cohort || ': some people enter again before they have left.' as problem
from (
    select cohort, entry_date, lag(exit_date) over (partition by cohort, person_id order by entry_number) as left_on
    from mart.cohort_member
    where cohort in ({{ moved_entries | literals }})
) as member
where entry_date <= left_on
group by cohort
