-- The risk model's scenarios.
-- Grain: scenario
-- Needs: risk
-- Columns:
--   heading: The heading under which tables list it
--   purpose: base, high_risk, increased_risk or left_out: what it varies
--   condition: The one condition that it varies or leaves out
--   limits: central, lower or upper: which population, prevalence and fraction it takes
--   adjust_for_conditions: Whether hospitalisation follows the local risk score
--   adjust_for_frailty: Whether hospitalisation follows local life expectancy
--   share_infected: The largest share of people who are infected
--   ratio_profile: Where results.age_parameter holds its ratio r
--   fraction_profile: Where that holds its multimorbidity fraction
--   hospitalisation_profile: Where that holds its infection hospitalisation ratio
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for each in risk.scenarios %}
    {% do rows.append([
        each.name, each.label, each.heading, each.purpose, each.condition, loop.index, each.limits,
        each.adjust_for_conditions, each.adjust_for_frailty, each.share_infected,
        each.ratio, each.fraction, each.hospitalisation,
    ]) %}
{% endfor %}
{{ constants({
    "scenario": "varchar", "label": "varchar", "heading": "varchar", "purpose": "varchar",
    "condition": "varchar", "scenario_order": "integer", "limits": "varchar",
    "adjust_for_conditions": "boolean", "adjust_for_frailty": "boolean", "share_infected": "double",
    "ratio_profile": "varchar", "fraction_profile": "varchar", "hospitalisation_profile": "varchar",
}, rows) }}
