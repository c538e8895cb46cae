-- The rate ratio of each term of each Poisson model, with Wald limits.
-- Grain: analysis, model, variable, level
-- Rows: fitted
-- Method: maximum likelihood, with the logarithm of time as an offset
-- Columns:
--   log_ratio: The natural logarithm of the rate ratio
--   ratio: The rate ratio; where time is an expected count, a ratio of SMRs
--   log_hr: The same as log_ratio, under its name in results.hazard_ratio
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as varchar) as variable,
    cast(null as varchar) as level,
    cast(null as double) as log_ratio,
    cast(null as double) as std_error,
    cast(null as double) as ratio,
    cast(null as double) as lower,
    cast(null as double) as upper,
    cast(null as double) as p_value,
    cast(null as varchar) as reason,
    cast(null as double) as log_hr
where false
