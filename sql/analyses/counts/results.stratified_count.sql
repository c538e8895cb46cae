-- People at each level of each variable, as a count and as a percentage of their group.
-- Grain: analysis, variable, level, group_name
-- Kind: view
-- Method: Wilson's limits; with weights, limits on the logit scale
-- Columns:
--   entries: Entries at the level. It is `people` where nobody has several
--   percent: Entries as a percentage of total; with weights, their share of the weight
--   weighted_people: The sum of the weights; null where rows are not weighted
--   std_error: The standard error of a weighted percentage, in percentage points
--   level_total: Entries at the level, in any group
--   level_share: Entries as a proportion of level_total
--   total: Entries in the group, at any level of the variable
with counted as (
    select
        stratum.*,
        cast(sum(entries) over (partition by analysis, variable, group_name) as bigint) as total,
        cast(sum(entries) over (partition by analysis, variable, level) as bigint) as level_total,
        weighted_total as weighted_people,
        100 * std_error as std_error,
        coalesce(estimate * total / entries, 1) as weight_factor
    from results.stratum_total as stratum
    inner join reference.analysis using (analysis)
    left join results.weighted_mean using (analysis, variable, level, group_name)
    where type = 'counts'
)

{% set percent = "percent_of(entries, total, weight_factor)" %}
{% macro limit(side, sign) -%}
case
        when std_error is null or {{ percent }} not between 1e-9 and 100 - 1e-9 then 100 * wilson_{{ side }}(entries, total)
        else 100 * logit_limit({{ percent }} / 100, std_error / 100, {{ sign }})
    end
{%- endmacro %}
select
    analysis,
    variable,
    level,
    group_name,
    people,
    {{ percent }} as percent,
    {{ limit("lower", -1) }} as lower,
    {{ limit("upper", 1) }} as upper,
    total,
    level_total,
    entries / nullif(level_total, 0) as level_share,
    case when total = 0 then 'nobody is in this group' end as reason,
    variable_order,
    level_order,
    group_order,
    entries,
    weighted_people,
    std_error,
    weight_factor
from counted
