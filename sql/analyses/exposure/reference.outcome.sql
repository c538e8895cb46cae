-- The outcomes that are followed after exposure.
-- Grain: outcome
-- Needs: exposure
-- Columns:
--   keeps_history: Whether some people with an earlier record remain at risk
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for outcome in exposure.outcomes %}
    {% do rows.append([outcome.name, outcome.label, loop.index, outcome.spec.keeps_history]) %}
{% endfor %}
{{ constants({"outcome": "varchar", "label": "varchar", "outcome_order": "integer", "keeps_history": "boolean"}, rows) }}
