-- The settings of each analysis of rates.
-- Grain: analysis
-- Needs: tabulations
{% from "helpers.jinja" import constants %}
{{ constants({"analysis": "varchar", "per": "double"}, rate_settings) }}
