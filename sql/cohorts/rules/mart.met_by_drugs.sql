-- People given enough distinct drugs on one day. A drug is a category, or else a code.
-- Grain: criterion, {{ key }}
-- For entries: mart.entry_met_by_drugs
-- Needs: drugs_criteria
{% from "cohorts/events.jinja" import chosen_events, drug_weights, settings %}
with selected as ({{ chosen_events(drugs_criteria) }}),

setting as ({{ settings(drugs_criteria, ["drugs"]) }}),

drug_weight as ({{ drug_weights(drugs_criteria) }}),

given as (
    select distinct criterion, {{ key }}, date, coalesce(category, upper(code)) as drug
    from selected
    where passes
),

counted as (
    select criterion, {{ key }}, date, sum(coalesce(weight, 1)) as drugs_given
    from given
    left join drug_weight using (criterion, drug)
    group by all
)

select criterion, {{ key }}, min(date) as evidence_from, min(date) as met_on
from counted
inner join setting using (criterion)
where drugs_given >= drugs
group by all
