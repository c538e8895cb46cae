-- The groups of each analysis: a table's columns, an SMR's exposure, or the ages to standardise.
-- Grain: analysis, group_name
-- Needs: tabulations
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for analysis in tabulations %}
    {% for name in analysis.group.levels %}
        {% set band = analysis.bands | selectattr("label", "eq", name) | list %}
        {% set ages = [band[0].start, band[0].age_end] if band else [none, none] %}
        {% do rows.append([analysis.name, name, loop.index] + ages) %}
    {% endfor %}
{% endfor %}
{{ constants({
    "analysis": "varchar", "group_name": "varchar", "group_order": "integer",
    "age_start": "integer", "age_end": "integer",
}, rows) }}
