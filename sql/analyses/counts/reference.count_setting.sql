-- The settings of each analysis of counts.
-- Grain: analysis
-- Needs: tabulations
-- Columns:
--   risk_per: What the table gives each group's share of a level out of; null where it gives percentages of the group
{% from "helpers.jinja" import constants %}
{{ constants({"analysis": "varchar", "risk_per": "double"}, count_settings) }}
