-- The variables by which each analysis divides people.
-- Grain: analysis, variable
-- Needs: tabulations
{% from "helpers.jinja" import constants %}
{{ constants(
    {"analysis": "varchar", "variable": "varchar", "label": "varchar", "variable_order": "integer"},
    tabulations.variables
) }}
