-- The rate at each factor's reference level, with each number at zero, in each unstratified Poisson model.
-- Grain: analysis, model
-- Rows: fitted
-- Columns:
--   log_rate: The intercept
--   rate: Events for each person-year of a cohort, or for each unit of a table's time
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as double) as log_rate,
    cast(null as double) as std_error,
    cast(null as double) as rate,
    cast(null as double) as lower,
    cast(null as double) as upper,
    cast(null as varchar) as reason
where false
