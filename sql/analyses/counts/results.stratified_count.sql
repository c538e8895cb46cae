-- People at each level of each variable, as a count and as a percentage of their group.
-- Grain: analysis, variable, level, group_name
-- Kind: view
-- Method: Wilson's limits
-- Columns:
--   entries: Entries at the level. It is `people` where nobody has several
--   percent: Entries as a percentage of total
--   level_total: Entries at the level, in any group
--   level_share: Entries as a proportion of level_total
--   total: Entries in the group, at any level of the variable
with counted as (
    select
        stratum.*,
        cast(sum(entries) over (partition by analysis, variable, group_name) as bigint) as total,
        cast(sum(entries) over (partition by analysis, variable, level) as bigint) as level_total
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
    100 * entries / nullif(total, 0) as percent,
    100 * wilson_lower(entries, total) as lower,
    100 * wilson_upper(entries, total) as upper,
    total,
    level_total,
    entries / nullif(level_total, 0) as level_share,
    case when total = 0 then 'nobody is in this group' end as reason,
    variable_order,
    level_order,
    group_order,
    entries
from counted
