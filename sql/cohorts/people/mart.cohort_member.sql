-- The members of each cohort, healthy or not, with their follow-up, conditions and variables.
-- Grain: cohort, person_id
-- Kind: view
select * exclude (excluded_at_step)
from mart.cohort_candidate
where excluded_at_step is null
