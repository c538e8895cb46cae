-- The conditions that each scenario counts.
-- Grain: scenario, condition
-- Needs: risk
-- Columns:
--   relative_risk: The condition's relative risk of hospital admission
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for scenario in risk.scenarios %}
    {% for condition, relative_risk in scenario.relative_risks.items() %}
        {% do rows.append([scenario.name, condition, relative_risk | string]) %}
    {% endfor %}
{% endfor %}
{{ constants({"scenario": "varchar", "condition": "varchar", "relative_risk": "double"}, rows) }}
