-- The members of each cohort, healthy or not, with their follow-up, conditions and variables.
-- Grain: {{ people.grain }}
-- Kind: view
-- Needs: cohorts
-- Follows from: the grain of mart.cohort_candidate
select * exclude (excluded_at_step)
from mart.cohort_candidate
where excluded_at_step is null
