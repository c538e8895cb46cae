-- The variables of each Table 1.
-- Grain: analysis, variable
-- Needs: summary_variables
-- Columns:
--   is_number: Whether it gets a mean and quartiles, in place of a row for each level
--   is_of_survey: Whether its standardised differences take the weighted variances
{% from "helpers.jinja" import constants %}
{{ constants({
    "analysis": "varchar", "variable": "varchar", "variable_order": "integer",
    "is_number": "boolean", "is_of_survey": "boolean",
}, summary_variables) }}
