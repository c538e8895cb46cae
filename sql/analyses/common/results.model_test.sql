-- Tests of each model's terms, of linearity, and of proportional hazards.
-- Grain: analysis, model, test, variable
-- Rows: fitted
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as varchar) as test,
    cast(null as varchar) as variable,
    cast(null as double) as chi_square,
    cast(null as integer) as degrees_of_freedom,
    cast(null as double) as p_value
where false
