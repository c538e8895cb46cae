-- The levels that an analysis over calendar intervals shows even when nobody is in them.
-- Grain: analysis, variable, level
-- Needs: interval_analyses
{% from "helpers.jinja" import constants %}
{{ constants(
    {"analysis": "varchar", "variable": "varchar", "level": "varchar", "level_order": "integer"},
    interval_analyses.levels
) }}
