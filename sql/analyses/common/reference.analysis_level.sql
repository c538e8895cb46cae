-- The levels that an analysis shows even when nobody is in them.
-- Grain: analysis, variable, level
-- Needs: tabulations
{% from "helpers.jinja" import constants %}
{{ constants(
    {"analysis": "varchar", "variable": "varchar", "level": "varchar", "level_order": "integer"},
    tabulations.levels
) }}
