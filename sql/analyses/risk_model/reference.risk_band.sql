-- The age bands that the population and the prevalence have in common.
-- Grain: age_start
-- Needs: risk
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for band in risk.bands %}
    {% do rows.append([band.start, band.age_end]) %}
{% endfor %}
{{ constants({"age_start": "integer", "age_end": "integer"}, rows) }}
