-- The rules that each person met, and when.
-- Grain: {{ records.key }}, condition, rule_number
-- For entries: mart.entry_rule_met
-- Kind: view
-- Needs: rules
-- Follows from: the grains of the rules' tests and of the people
{% from "cohorts/rules/met.jinja" import rules_met %}
select {{ records.key }}, condition, rule_number, rule, certainty, met_on
from ({{ rules_met(key, compound_rules) }}) as met
{% if key.is_numbered %}
inner join (select {{ key }}, person_id from {{ key.people }}) as person using ({{ key }})
{% endif %}
