-- Standard populations for direct standardisation.
-- Grain: standard, age_start
-- Columns:
--   weight: The band's share of the standard population
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for name, standard in standards.items() %}
    {% for weight in standard.weights %}
        {% set ages = [standard.cuts[loop.index0], standard.cuts[loop.index] | default(none)] %}
        {% do rows.append([name] + ages + [weight / standard.weights | sum]) %}
    {% endfor %}
{% endfor %}
{{ constants(
    {"standard": "varchar", "age_start": "integer", "age_end": "integer", "weight": "double"}, rows
) }}
