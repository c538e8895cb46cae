-- The odds at each factor's reference level, with each number at zero, in each unconditional logistic model.
-- Grain: analysis, model
-- Rows: fitted
-- Columns:
--   log_odds: The intercept
--   odds: The odds of the outcome. In a case-control study they reflect the sampling, not the risk
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as double) as log_odds,
    cast(null as double) as std_error,
    cast(null as double) as odds,
    cast(null as double) as lower,
    cast(null as double) as upper,
    cast(null as varchar) as reason
where false
