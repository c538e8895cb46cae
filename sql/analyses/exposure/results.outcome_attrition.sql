-- The members who are at risk of each outcome.
-- Grain: outcome
-- Columns:
--   excluded: Members left out for an earlier record or another of the outcome's rules
--   remaining: Members at risk
select
    outcome,
    count(case when is_excluded then 1 end) as excluded,
    (select count(*) from mart.exposure_person) - count(case when is_excluded then 1 end) as remaining
from reference.outcome
left join mart.outcome_record using (outcome)
group by outcome
