-- The hazard ratio of each term of each model, with Wald limits.
-- Grain: analysis, model, variable, level
-- Rows: fitted
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as varchar) as variable,
    cast(null as varchar) as level,
    cast(null as double) as log_hr,
    cast(null as double) as std_error,
    cast(null as double) as hr,
    cast(null as double) as lower,
    cast(null as double) as upper,
    cast(null as double) as p_value,
    cast(null as varchar) as reason
where false
