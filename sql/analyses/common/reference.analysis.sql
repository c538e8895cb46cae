-- Each analysis that counts people or events in strata.
-- Grain: analysis
-- Needs: tabulations
-- Columns:
--   type: Its type in the study file
--   population_years: The years that a population figure stands for; null where a cohort gives the denominator
{% from "helpers.jinja" import constants %}
{{ constants(
    {"analysis": "varchar", "cohort": "varchar", "type": "varchar", "population_years": "double"},
    tabulations.settings
) }}
