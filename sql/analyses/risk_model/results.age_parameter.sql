-- The risk model's parameters in each age band, from the study file or from a cohort.
-- Grain: profile, sex, age_start
-- Needs: risk
-- Columns:
--   profile: The parameter's key in the study file, or the analysis that estimated it
--   value: Its value at the start of the band
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for name, profile in risk.profiles.items() %}
    {% for sex, steps in profile.steps.items() %}
        {% for age, value in steps.items() %}
            {% do rows.append([name, sex, age, value | string]) %}
        {% endfor %}
    {% endfor %}
{% endfor %}
with step as (
    {{ constants(
        {"profile": "varchar", "sex": "varchar", "first_age": "integer", "value": "double"}, rows
    ) }}
    {% if multimorbidities %}
    {% for suffix, column in {
        "ratio": "ratio", "central": "fraction", "lower": "fraction_lower", "upper": "fraction_upper"
    }.items() %}
    union all
    select analysis || '.{{ suffix }}', sex, age_start, {{ column }}
    from results.multimorbidity
    where sex <> 'both' and age_band <> 'all'
    {% endfor %}
    {% endif %}
)

select profile, sex, age_start, value
from step
inner join reference.risk_band on first_age <= age_start
qualify row_number() over (partition by profile, sex, age_start order by first_age desc) = 1
