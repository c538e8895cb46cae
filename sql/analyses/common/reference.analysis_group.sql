-- The groups of each analysis: a table's columns, an SMR's exposure, or the ages to standardise.
-- Grain: analysis, group_name
-- Needs: tabulations
{% from "helpers.jinja" import constants %}
{{ constants({
    "analysis": "varchar", "group_name": "varchar", "group_order": "integer",
    "age_start": "integer", "age_end": "integer",
}, tabulations.groups) }}
