-- Table 1: each number, and each level of the other variables, overall and in each group.
-- Grain: analysis, variable, level, group_name
-- Method: a standardised difference is over the root of the groups' mean variance, which is unweighted outside a survey
-- Columns:
--   level: The variable's value, or missing; null for a number
--   group_name: The level of the grouping variable; all for everyone
--   people: People at the level; for a number, everyone in the group, whether or not they have it
--   missing: Those in the group who lack the variable
--   mean: The mean of a number
--   sd: Its standard deviation
--   q1: Its lower quartile
--   median: Its median
--   q3: Its upper quartile
--   smd: The standardised difference of the first group less the second; with more groups, of the highest less the lowest
--   percent: The level's percentage of the group; with weights, of its weight
--   std_error: With weights, the standard error of the mean, or of the percentage in percentage points
--   entries: As people, but entries where a person may have several
--   total: Entries in the group
--   others: Entries in the group at any other level
--   known: Those in the group who have a number
--   above_lowest: Those whose number is above the group's lowest
--   below_highest: Those whose number is below its highest
--   beyond_quartiles: Half of known: those whom the quartiles leave outside
--   is_compared: Whether the group counts in standardised differences and tests
--   smd_step: Twice what one person could change smd by
with stratum as (
    select * exclude (variable_order) from results.stratum_total
    where analysis in (select analysis from reference.summary_variable)
),

whole as (
    select analysis, group_name, group_order, people, entries as total from stratum where variable = 'all'
),

described as (
    select
        analysis, variable, level, group_name, group_order, level_order, variable_order, stratum.people, entries, total,
        total - entries as others,
        cast(sum(case when level = 'missing' then entries else 0 end) over (partition by analysis, variable, group_name) as bigint)
            as missing,
        100 * std_error as std_error,
        coalesce(estimate * total / entries, 1) as weight_factor,
        entries / nullif(total, 0) as share,
        share * weight_factor as centre,
        case when is_of_survey then centre * (1 - centre) else share * (1 - share) end as variance,
        total as size
    from stratum
    inner join reference.summary_variable using (analysis, variable)
    inner join whole using (analysis, group_name, group_order)
    left join results.weighted_mean using (analysis, variable, level, group_name)
    union all by name
    select
        analysis, variable, group_name, group_order, 1 as level_order, variable_order, people, total as entries, total,
        total - coalesce(known, 0) as missing,
        mean, sd, q1, median, q3, std_error, known, above_lowest, below_highest,
        mean as centre,
        case when is_of_survey then sd * sd else unweighted_variance end as variance,
        known as size
    from whole
    inner join reference.summary_variable using (analysis)
    left join results.summary_number using (analysis, variable, group_name)
    left join results.weighted_mean using (analysis, variable, group_name)
    where is_number
),

compared as (
    select
        *,
        case count(*) over same
            when 2 then arg_min(centre, group_order) over same - arg_max(centre, group_order) over same
            else max(centre) over same - min(centre) over same
        end as difference,
        case when is_compared and count(*) over same > 1 and count(variance) over same = count(*) over same
            then nullif(sqrt(greatest(list_avg(list_sort(list(variance) over same)), 0)), 0)
        end as spread,
        2 / min(size) over same / case when level is null then 1 else spread end as smd_step
    from (select *, group_name not in ('all', 'missing') and total > 0 as is_compared from described) as marked
    window same as (partition by analysis, variable, level, is_compared)
)

select
    analysis,
    variable,
    level,
    group_name,
    people,
    missing,
    mean,
    sd,
    q1,
    median,
    q3,
    difference / spread as smd,
    case when level is not null then percent_of(entries, total, weight_factor) end as percent,
    std_error,
    entries,
    total,
    others,
    known,
    above_lowest,
    below_highest,
    known // 2 as beyond_quartiles,
    weight_factor,
    is_compared,
    case when spread is not null then smd_step end as smd_step,
    variable_order,
    level_order,
    group_order
from compared
order by analysis, variable_order, level_order, group_order
