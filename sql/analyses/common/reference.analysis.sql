-- The settings of each analysis that counts people or events.
-- Grain: analysis
-- Needs: tabulations
-- Columns:
--   type: counts, rate, standardised_rate or smr
--   denominator: people, person_years or population
--   exposed: The level of the exposure that counts as exposed
--   unexposed: The level that gives the reference rates
--   expected_error: Whether an SMR's limits allow for error in the expected count
--   on_empty_stratum: fail or report, where exposed people have no reference rate
{% from "helpers.jinja" import constants %}
{% set columns = {
    "analysis": "varchar", "cohort": "varchar", "type": "varchar", "denominator": "varchar",
    "per": "double", "standard": "varchar", "exposed": "varchar", "unexposed": "varchar",
    "expected_error": "boolean", "on_empty_stratum": "varchar",
} %}
{% set rows = [] %}
{% for analysis in tabulations %}
    {% set row = [analysis.name, analysis.cohort.name if analysis.cohort else none] %}
    {% for setting in (columns | list)[2:] %}
        {% do row.append(analysis.spec[setting] | default(none)) %}
    {% endfor %}
    {% do rows.append(row) %}
{% endfor %}
{{ constants(columns, rows) }}
