-- The outcomes that are followed after exposure.
-- Grain: outcome
-- Needs: exposure
-- Columns:
--   keeps_history: Whether some people with an earlier record remain at risk
{% from "helpers.jinja" import constants %}
{{ constants(
    {"outcome": "varchar", "label": "varchar", "outcome_order": "integer", "keeps_history": "boolean"},
    exposure.outcome_rows
) }}
