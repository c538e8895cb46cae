-- The risk difference of each term of each model, with Wald limits.
-- Grain: analysis, model, variable, level
-- Rows: fitted
-- Method: least squares with a robust variance (Cheung, Am J Epidemiol 2007)
-- Columns:
--   difference: The difference in risk, as a proportion
--   std_error: Its standard error
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as varchar) as variable,
    cast(null as varchar) as level,
    cast(null as double) as difference,
    cast(null as double) as std_error,
    cast(null as double) as lower,
    cast(null as double) as upper,
    cast(null as double) as p_value,
    cast(null as varchar) as reason
where false
