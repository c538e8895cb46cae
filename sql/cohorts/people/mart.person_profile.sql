-- Everyone in the extract, with a column for each condition.
-- Grain: {{ profile.grain }}
-- For entries: mart.entry_profile
-- Kind: view
-- Needs: people
{% from "helpers.jinja" import layered %}
with {{ layered("profile", profile.source, profile.layers) }}
select * from profile
