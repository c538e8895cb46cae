-- People with any record that a rule asks for.
-- Grain: criterion, {{ key }}
-- For entries: mart.entry_met_by_any
-- Needs: any_criteria
{% from "cohorts/events.jinja" import chosen_events %}
with selected as ({{ chosen_events(any_criteria) }})

select criterion, {{ key }}, min(date) as evidence_from, min(date) as met_on
from selected
where passes
group by all
