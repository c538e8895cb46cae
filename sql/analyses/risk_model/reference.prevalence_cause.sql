-- The names in the prevalence extract that make up each condition.
-- Grain: cause
-- Needs: risk
-- Columns:
--   cause: The name in core.prevalence
--   scaling_profile: Where results.age_parameter holds the factors that scale it
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for cause, condition in risk.causes.items() %}
    {% do rows.append([cause, condition, risk.scaling_of(cause)]) %}
{% endfor %}
{{ constants({"cause": "varchar", "condition": "varchar", "scaling_profile": "varchar"}, rows) }}
