-- Calendar intervals can cover up to 250 years. Give the cohort a start and an end that are real dates.
select 'analyses.' || analysis || ' runs from ' || first_day || ' to ' || last_day || '.' as problem
from results.followed_days
where year(last_day) - year(first_day) > 250
