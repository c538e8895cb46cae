-- The risk ratio of each term of each model, with Wald limits.
-- Grain: analysis, model, variable, level
-- Rows: fitted
-- Method: Poisson regression with a robust variance (Zou, Am J Epidemiol 2004)
-- Columns:
--   log_ratio: The natural logarithm of the risk ratio
--   ratio: The risk ratio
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
    cast(null as varchar) as reason
where false
