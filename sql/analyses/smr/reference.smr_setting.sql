-- The settings of each SMR.
-- Grain: analysis
-- Needs: tabulations
-- Columns:
--   denominator: people, person_years or population
--   exposed: The level of the exposure that counts as exposed
--   unexposed: The level that gives the reference rates
--   expected_error: Whether the limits allow for error in the expected count
--   on_empty_stratum: fail or report, where exposed people have no reference rate
{% from "helpers.jinja" import constants %}
{{ constants({
    "analysis": "varchar", "denominator": "varchar", "exposed": "varchar", "unexposed": "varchar",
    "expected_error": "boolean", "on_empty_stratum": "varchar",
}, smr_settings) }}
