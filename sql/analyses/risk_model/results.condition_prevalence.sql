-- The prevalence of each condition: its causes, scaled, added and capped at 1.
-- Grain: location, sex, age_start, condition
-- Needs: risk
-- Columns:
--   prevalence: A proportion
--   coverage: The share of the condition's causes and ages that the extract has rows for
{% from "helpers.jinja" import constants %}
{% set parts = [] %}
{% for part, band, share in risk.prevalence_bands %}
    {% do parts.append([part.start, part.age_end, band.start, share]) %}
{% endfor %}
with part as (
    {{ constants(
        {"part_start": "integer", "part_end": "integer", "age_start": "integer", "share": "double"},
        parts
    ) }}
),

cause_part as (
    select
        given.location,
        given.sex,
        part.age_start,
        cause.condition,
        share,
        share * coalesce(scaling.value, 1) as weight,
        prevalence,
        coalesce(lower, prevalence) as lower,
        coalesce(upper, prevalence) as upper
    from core.prevalence as given
    inner join part
        on given.age_start = part_start
        and least(coalesce(given.age_end, {{ open_end }}), {{ open_end }}) = coalesce(part_end, {{ open_end }})
    inner join reference.prevalence_cause as cause on given.condition = cause.cause
    left join results.age_parameter as scaling
        on cause.scaling_profile = scaling.profile
        and given.sex = scaling.sex
        and part.age_start = scaling.age_start
),

needed as (
    select location, sex, age_start from results.risk_population where is_modelled
    union
    select location, sex, age_start
    from (select distinct location from core.prevalence) as place
    cross join (select distinct sex, age_start from results.risk_population) as stratum
    where location = {{ risk.model.reference_location | literal }}
),

cause_count as (
    select condition, count(*) as causes from reference.prevalence_cause group by condition
)

select
    location,
    sex,
    age_start,
    condition,
    {% for column in ("prevalence", "lower", "upper") %}
    least(coalesce(fixed_sum(weight * {{ column }}), 0), 1) as {{ column }},
    {% endfor %}
    round(coalesce(sum(share), 0) / causes, 9) as coverage
from needed
cross join cause_count
left join cause_part using (location, sex, age_start, condition)
group by location, sex, age_start, condition, causes
