-- The treated and the untreated of each propensity score, and how many of them its analyses keep.
-- Grain: propensity, group_name
-- Columns:
--   group_name: treated, untreated or missing
--   scored: Entries with a score
--   kept: Entries with a weight above 0: those that are neither trimmed nor unmatched
--   people_scored: The people whose entries have a score
--   people_kept: The people whose entries are kept
--   weights: The sum of the weights
--   effective_size: Kish's: the number of equally weighted entries that would be as precise
--   largest_weight: The largest weight
--   highest_score: The highest score
select
    propensity,
    case when treated then 'treated' when not treated then 'untreated' else 'missing' end as group_name,
    count(*) as entries,
    count(score) as scored,
    count(case when weight > 0 then 1 end) as kept,
    count(distinct person_id) as people,
    count(distinct case when score is not null then person_id end) as people_scored,
    count(distinct case when weight > 0 then person_id end) as people_kept,
    fixed_sum(weight) as weights,
    power(fixed_sum(weight), 2) / nullif(sum(cast(weight * weight as decimal(38, 10))), 0) as effective_size,
    max(weight) as largest_weight,
    max(score) as highest_score
from mart.propensity_score
group by propensity, treated
