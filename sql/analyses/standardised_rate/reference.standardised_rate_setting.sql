-- The settings of each analysis of standardised rates.
-- Grain: analysis
-- Needs: tabulations
{% from "helpers.jinja" import constants %}
{{ constants({"analysis": "varchar", "per": "double", "standard": "varchar"}, standardised_rate_settings) }}
