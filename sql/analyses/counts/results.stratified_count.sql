-- People at each level of each variable, as a count and as a percentage of their group.
-- Grain: analysis, variable, level, group_name
-- Kind: view
-- Method: Wilson's limits
-- Columns:
--   percent: People as a percentage of total
--   level_total: People at the level, in any group
--   level_share: People as a proportion of level_total
--   total: People in the group, at any level of the variable
with counted as (
    select
        stratum.*,
        cast(sum(people) over (partition by analysis, variable, group_name) as bigint) as total,
        cast(sum(people) over (partition by analysis, variable, level) as bigint) as level_total
    from results.stratum_total as stratum
    inner join reference.analysis using (analysis)
    where type = 'counts'
)

select
    analysis,
    variable,
    level,
    group_name,
    people,
    100 * people / nullif(total, 0) as percent,
    100 * wilson_lower(people, total) as lower,
    100 * wilson_upper(people, total) as upper,
    total,
    level_total,
    people / nullif(level_total, 0) as level_share,
    case when total = 0 then 'nobody is in this group' end as reason,
    variable_order,
    level_order,
    group_order
from counted
