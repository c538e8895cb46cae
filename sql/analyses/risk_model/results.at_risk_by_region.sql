-- People at risk in each region and in all of them together.
-- Grain: scenario, region, is_total
-- Needs: risk
-- Columns:
--   is_total: True for the row of all regions together
with summed as (
    select
        scenario,
        grouping(region) = 1 as is_total,
        region,
        {% for column in ("population", "increased_risk", "multiple_conditions", "high_risk") %}
        stable_sum({{ column }}) as {{ column }}{{ "," if not loop.last }}
        {% endfor %}
    from results.at_risk
    group by grouping sets ((scenario, region), (scenario))
)

select
    scenario,
    label,
    coalesce(region, {{ risk.model.total_label | literal }}) as region,
    is_total,
    population,
    increased_risk,
    multiple_conditions,
    high_risk,
    100 * increased_risk / nullif(population, 0) as increased_risk_percent,
    100 * high_risk / nullif(population, 0) as high_risk_percent
from summed
inner join reference.risk_scenario using (scenario)
where is_total or region is not null
order by scenario_order, is_total, region
