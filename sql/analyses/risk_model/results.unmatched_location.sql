-- Places that the risk model leaves out, or cannot put in a region.
-- Grain: location
-- Kind: view
-- Columns:
--   reason: What the place lacks
select
    location,
    stable_sum(population) as population,
    case when is_modelled then 'no region' else 'no prevalence, so left out' end as reason
from results.risk_population
where not is_modelled or region = 'missing'
group by location, is_modelled
union all
select distinct location, cast(null as double), 'no population, so left out'
from core.prevalence
where location not in (select location from results.risk_population)
