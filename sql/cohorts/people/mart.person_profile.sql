-- Everyone in the extract, with a column for each condition.
-- Grain: person_id
-- Kind: view
-- Needs: people
{% from "helpers.jinja" import layered %}
with {{ layered("profile", "mart.person_record" if people.records else "core.cohort", people.layers) }}
select * from profile
