-- The population in the risk model's age bands. Absent limits take the central value.
-- Grain: location, sex, age_start
-- Needs: risk
-- Columns:
--   is_modelled: Whether the place has prevalence
select
    resident.location,
    {{ "coalesce(place.region, 'missing')" if "location" in tables else "cast(null as varchar)" }} as region,
    resident.sex,
    band.age_start,
    resident.location in (select location from core.prevalence) as is_modelled,
    fixed_sum(resident.population) as population,
    fixed_sum(coalesce(resident.lower, resident.population)) as lower,
    fixed_sum(coalesce(resident.upper, resident.population)) as upper
from core.population as resident
inner join reference.risk_band as band
    on resident.age_start >= band.age_start
    and (resident.age_start < band.age_end or band.age_end is null)
{% if "location" in tables %}
left join core.location as place on resident.location = place.location
{% endif %}
group by 1, 2, 3, 4, 5
