-- The settings of each SMR that is against the unexposed.
-- Grain: analysis
-- Needs: tabulations
-- Columns:
--   denominator: people, person_years or population
--   exposure: The variable that divides the exposed from the unexposed
--   exposed: The level of the exposure that counts as exposed
--   unexposed: The level that gives the reference rates
--   expected_error: Whether the limits allow for error in the expected count
--   on_empty_stratum: fail or report, where exposed people have no reference rate
{% from "helpers.jinja" import constants %}
{{ constants({
    "analysis": "varchar", "denominator": "varchar", "exposure": "varchar",
    "exposed": "varchar", "unexposed": "varchar", "expected_error": "boolean", "on_empty_stratum": "varchar",
}, smr_settings) }}
