-- The weighted mean of a number, or share of a level, in each group of an analysis whose rows are weighted.
-- Grain: analysis, variable, level, group_name
-- Needs: tabulations
-- Method: the variance is Taylor's linearisation, with clusters taken as drawn with replacement within strata
-- Columns:
--   level: The variable's value; empty for a number
--   weighted_total: The sum of the weights at the level, or of each weight times the number
--   estimate: The mean or share
--   std_error: Its standard error
{% from "helpers.jinja" import constants %}
{% if not weighted_means %}
{{ constants({
    "analysis": "varchar", "variable": "varchar", "level": "varchar", "group_name": "varchar",
    "weighted_total": "double", "estimate": "double", "std_error": "double",
}, []) }}
{% else %}
with by_cluster as (
    {% for each in weighted_means %}
    select
        {{ each.analysis | literal }} as analysis,
        {{ each.variable | literal }} as variable,
        {{ each.level }} as level,
        {{ each.group }} as group_name,
        design_stratum as stratum,
        design_clusters as clusters,
        cast(analysis_cluster as varchar) as cluster,
        fixed_sum(analysis_weight * {{ each.value }}) as part,
        fixed_sum(analysis_weight) as weight
    from {{ each.source }}
    group by 3, 4, 5, 6, 7
    {{ "union all" if not loop.last }}
    {% endfor %}
),

whole_cluster as (
    select analysis, variable, group_name, stratum, clusters, cluster, fixed_sum(weight) as whole
    from by_cluster
    group by analysis, variable, group_name, stratum, clusters, cluster
),

-- A cluster's residual is part - estimate * whole. These sums give the residuals' without a row for each.
whole_stratum as (
    select
        analysis, variable, group_name, stratum, clusters,
        stable_sum(whole) as wholes, stable_sum(whole * whole) as whole_squares
    from whole_cluster
    group by analysis, variable, group_name, stratum, clusters
),

part_stratum as (
    select
        analysis, variable, level, group_name, stratum,
        stable_sum(part) as parts, stable_sum(part * part) as part_squares, stable_sum(part * whole) as products
    from by_cluster
    inner join whole_cluster using (analysis, variable, group_name, stratum, cluster)
    group by analysis, variable, level, group_name, stratum
),

estimated as (
    select analysis, variable, level, group_name, weighted_total, weights, weighted_total / weights as estimate
    from (
        select analysis, variable, level, group_name, stable_sum(parts) as weighted_total
        from part_stratum
        group by analysis, variable, level, group_name
    ) as numerator
    inner join (
        select analysis, variable, group_name, stable_sum(wholes) as weights
        from whole_stratum
        group by analysis, variable, group_name
    ) as denominator using (analysis, variable, group_name)
),

residual as (
    select
        analysis, variable, level, group_name, weighted_total, weights, estimate, clusters,
        coalesce(parts, 0) - estimate * wholes as total,
        coalesce(part_squares - 2 * estimate * products, 0) + estimate * estimate * whole_squares as squares
    from estimated
    inner join whole_stratum using (analysis, variable, group_name)
    left join part_stratum using (analysis, variable, level, group_name, stratum)
)

select
    analysis,
    variable,
    level,
    group_name,
    weighted_total,
    estimate,
    sqrt(greatest(stable_sum(
        coalesce((squares - total * total / clusters) * clusters / nullif(clusters - 1, 0), squares)
    ), 0)) / weights as std_error
from residual
group by analysis, variable, level, group_name, weighted_total, weights, estimate
{% endif %}
