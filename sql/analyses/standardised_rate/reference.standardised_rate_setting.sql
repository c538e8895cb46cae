-- The settings of each analysis of standardised rates.
-- Grain: analysis
-- Needs: tabulations
-- Columns:
--   minimum_events: With fewer events than this, there is no estimate
{% from "helpers.jinja" import constants %}
{{ constants({"analysis": "varchar", "per": "double", "standard": "varchar", "minimum_events": "integer"}, standardised_rate_settings) }}
