-- The complete cases that each model was fitted to.
-- Grain: analysis, model
-- Rows: fitted
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as bigint) as people,
    cast(null as bigint) as events,
    cast(null as bigint) as left_out,
    cast(null as double) as log_likelihood,
    cast(null as varchar) as knots,
    cast(null as varchar) as reason
where false
