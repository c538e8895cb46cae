-- The treated and the untreated in each of 20 bins of each propensity score, before and after weighting.
-- Grain: propensity, group_name, score_from
-- Columns:
--   group_name: treated or untreated
--   score_from: The bin's lowest score
--   score_to: The score at which the next bin starts
--   scored: The group's entries in all bins
--   kept: Entries in the bin with a weight above 0
--   percent: Entries as a percentage of scored
--   weighted_percent: The bin's percentage of the group's weight
with scale as (
    -- The bins reach to the first round number that is past every score.
    select propensity, cast(min(top) as double) / 20 as width
    from (select propensity, max(highest_score) as highest from results.propensity_total group by propensity) as scores
    cross join (select unnest([0.002, 0.01, 0.02, 0.1, 0.2, 0.4, 1]) as top) as tops
    where top >= highest
    group by propensity
),

binned as (
    select
        propensity,
        case when treated then 'treated' else 'untreated' end as group_name,
        cast(least(floor(score / width), 19) as integer) as bin,
        count(*) as entries,
        count(distinct person_id) as people,
        count(case when weight > 0 then 1 end) as kept,
        fixed_sum(weight) as weight
    from mart.propensity_score
    inner join scale using (propensity)
    where score is not null
    group by 1, 2, 3
),

filled as (
    select
        propensity, group_name, bin, width, scored, weights,
        coalesce(binned.entries, 0) as entries,
        coalesce(binned.people, 0) as people,
        coalesce(binned.kept, 0) as kept,
        coalesce(weight, 0) as weight
    from results.propensity_total
    inner join scale using (propensity)
    cross join (select unnest({{ range(20) | list }}) as bin) as bins
    left join binned using (propensity, group_name, bin)
    where group_name <> 'missing'
)

select
    propensity,
    group_name,
    round(bin * width, 6) as score_from,
    round((bin + 1) * width, 6) as score_to,
    entries,
    people,
    scored,
    kept,
    100 * entries / nullif(scored, 0) as percent,
    100 * weight / nullif(weights, 0) as weighted_percent
from filled
order by propensity, group_name, score_from
