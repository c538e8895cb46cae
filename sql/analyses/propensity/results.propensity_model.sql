-- The odds ratios of treatment in the logistic model behind each propensity score.
-- Grain: propensity, variable, level
-- Rows: fitted
-- Columns:
--   log_odds_ratio: The natural logarithm of the odds ratio
--   odds_ratio: The odds ratio
select
    cast(null as varchar) as propensity,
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
