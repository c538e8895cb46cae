-- The share of each place at risk, at its own ages and at those of the standard population.
-- Grain: scenario, location
-- Needs: risk
-- Method: direct standardisation
-- Columns:
--   increased_risk_standardised: Age-standardised percentage at increased risk
--   high_risk_standardised: Age-standardised percentage at high risk
{% from "helpers.jinja" import constants %}
{% set bands = [] %}
{% for band in risk.standard_bands %}
    {% do bands.append([band.start, band.age_end]) %}
{% endfor %}
with band as ({{ constants({"band_start": "integer", "band_end": "integer"}, bands) }}),

band_weight as (
    select band_start, band_end, stable_sum(weight) as weight
    from band
    inner join reference.standard_population
        on age_start >= band_start and (age_start < band_end or band_end is null)
    where standard = {{ risk.model.standard | literal }}
    group by band_start, band_end
),

banded as (
    select
        scenario,
        location,
        region,
        weight,
        fixed_sum(population) as population,
        fixed_sum(increased_risk) as increased_risk,
        fixed_sum(high_risk) as high_risk
    from results.at_risk
    left join band_weight on age_start >= band_start and (age_start < band_end or band_end is null)
    where scenario in ({{ risk.detailed_scenarios | literals }})
    group by scenario, location, region, band_start, weight
),

summed as (
    select
        scenario,
        location,
        region,
        count(case when population > 0 then weight end) = (select count(*) from band_weight)
            as has_every_age,
        {% for measure in ("increased_risk", "high_risk") %}
        stable_sum({{ measure }}) as {{ measure }},
        stable_sum(weight * {{ measure }} / nullif(population, 0)) / stable_sum(weight)
            as {{ measure }}_weighted,
        {% endfor %}
        stable_sum(population) as population
    from banded
    group by scenario, location, region
)

select
    scenario,
    location,
    region,
    population,
    {% for measure in ("increased_risk", "high_risk") %}
    {{ measure }},
    100 * {{ measure }} / nullif(population, 0) as {{ measure }}_percent,
    case when has_every_age then 100 * {{ measure }}_weighted end as {{ measure }}_standardised,
    {% endfor %}
    case when not has_every_age then 'an age band has no population' end as reason
from summed
