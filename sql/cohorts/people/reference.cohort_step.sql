-- The steps that choose each cohort, in order.
-- Grain: cohort, step
-- Needs: cohorts
-- Columns:
--   step: As in results.attrition
--   description: The criterion
--   reads: The columns that it tests, with commas between them
--   is_automatic: True for a step that no key asked for
{% from "helpers.jinja" import constants %}
{{ constants({
    "cohort": "varchar", "step": "integer", "description": "varchar", "reads": "varchar", "is_automatic": "boolean",
}, people.step_columns) }}
