-- People with any record that a rule asks for.
-- Grain: criterion, person_id
-- Needs: any_criteria
{% from "cohorts/events.jinja" import rule_events %}
with selected as ({{ rule_events(any_criteria, measures) }})

select criterion, person_id, min(date) as evidence_from, min(date) as met_on
from selected
where passes
group by criterion, person_id
