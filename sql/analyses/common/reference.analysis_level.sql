-- The levels that an analysis shows even when nobody is in them.
-- Grain: analysis, variable, level
-- Needs: tabulations
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for analysis in tabulations %}
    {% for crossing in analysis.by %}
        {% for level in crossing.levels %}
            {% do rows.append([analysis.name, crossing.name, level, loop.index]) %}
        {% endfor %}
    {% endfor %}
{% endfor %}
{{ constants(
    {"analysis": "varchar", "variable": "varchar", "level": "varchar", "level_order": "integer"},
    rows
) }}
