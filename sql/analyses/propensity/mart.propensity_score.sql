-- Each entry's propensity score, and its weight in the analyses that name the score.
-- Grain: propensity, person_id, entry_number
-- Rows: fitted
-- Columns:
--   treated: Whether the entry is treated
--   score: The fitted chance of that; null where the treatment or a covariate is missing
--   weight: The weight; under matching 1. It is 0 for an entry with no score, or that is trimmed or unmatched
--   matched_set: The pair that the entry is in
select
    cast(null as varchar) as propensity,
    cast(null as varchar) as person_id,
    cast(null as bigint) as entry_number,
    cast(null as date) as index_date,
    cast(null as boolean) as treated,
    cast(null as double) as score,
    cast(null as double) as weight,
    cast(null as varchar) as matched_set
where false
