-- The odds ratio of each term of each model, with Wald limits.
-- Grain: analysis, model, variable, level
-- Rows: fitted
-- Columns:
--   log_odds_ratio: The natural logarithm of the odds ratio
--   odds_ratio: The odds ratio
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as varchar) as variable,
    cast(null as varchar) as level,
    cast(null as double) as log_odds_ratio,
    cast(null as double) as std_error,
    cast(null as double) as odds_ratio,
    cast(null as double) as lower,
    cast(null as double) as upper,
    cast(null as double) as p_value,
    cast(null as varchar) as reason
where false
