-- The strata of each survey, among everyone who was sampled. A subgroup keeps all their clusters.
-- Grain: survey, sample, stratum
-- Needs: survey_designs
-- Columns:
--   survey: The survey's name in the study file
--   sample: The cohort or table that it is of
--   stratum: The stratum, or all
--   number: A number for the stratum, from 0
--   clusters: The clusters that were sampled in it
--   lowest_weight: The lowest weight
--   highest_weight: The highest weight
--   unusable: Rows with no stratum, no cluster, or a weight that is not a number from 0
{% for design in survey_designs %}
select
    {{ design.name | literal }} as survey,
    {{ design.sample | literal }} as sample,
    stratum,
    row_number() over (order by stratum) - 1 as number,
    count(distinct cluster) as clusters,
    count(case when (stratum || cluster is not null and weight >= 0 and isfinite(weight)) is not true then 1 end)
        as unusable,
    min(weight) as lowest_weight,
    max(weight) as highest_weight
from (
    select {{ design.stratum }} as stratum, {{ design.cluster }} as cluster, {{ design.weight }} as weight
    from {{ design.everyone }}
) as sampled
group by stratum
{{ "union all" if not loop.last }}
{% endfor %}
