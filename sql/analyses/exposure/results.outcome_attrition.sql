-- The people who are at risk of each outcome.
-- Grain: outcome
-- Needs: exposure
-- Columns:
--   excluded: People left out, in all their entries, for an earlier record or another of the outcome's rules
--   remaining: People at risk
with left_out as (
    {% if exposure.subjects.repeats %}
    select outcome
    from mart.outcome_record
    inner join (
        select person_number, person_id, count(*) over (partition by person_id) as entries from mart.exposure_person
    ) as member using (person_number)
    where is_excluded
    group by outcome, person_id, entries
    having count(*) = entries
    {% else %}
    select outcome from mart.outcome_record where is_excluded
    {% endif %}
)

select
    outcome,
    coalesce(excluded, 0) as excluded,
    (select count({{ exposure.people }}) from mart.exposure_person) - coalesce(excluded, 0) as remaining
from reference.outcome
left join (select outcome, count(*) as excluded from left_out group by outcome) as counted using (outcome)
