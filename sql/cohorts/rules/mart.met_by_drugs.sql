-- People given enough distinct drugs on one day. A drug is a category, or else a code.
-- Grain: criterion, person_id
-- Needs: drugs_criteria
{% from "cohorts/events.jinja" import drug_weight, rule_events, setting %}
with selected as ({{ rule_events(drugs_criteria, measures) }}),

given as (
    select distinct criterion, person_id, date, coalesce(category, upper(code)) as drug
    from selected
    where passes
),

enough as (
    select criterion, person_id, date
    from given
    group by criterion, person_id, date
    having sum({{ drug_weight(drugs_criteria) }}) >= {{ setting(drugs_criteria, "drugs") }}
)

select criterion, person_id, min(date) as evidence_from, min(date) as met_on
from enough
group by criterion, person_id
