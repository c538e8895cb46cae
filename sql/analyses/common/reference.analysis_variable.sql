-- The variables by which each analysis divides people.
-- Grain: analysis, variable
-- Needs: tabulations
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for analysis in tabulations %}
    {% for crossing in analysis.by %}
        {% do rows.append([analysis.name, crossing.name, crossing.label, loop.index]) %}
    {% endfor %}
{% endfor %}
{{ constants(
    {"analysis": "varchar", "variable": "varchar", "label": "varchar", "variable_order": "integer"},
    rows
) }}
