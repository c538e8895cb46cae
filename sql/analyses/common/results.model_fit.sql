-- The complete cases that each model was fitted to.
-- Grain: analysis, model
-- Rows: fitted
-- Columns:
--   is_clustered_by_person: Whether the variance takes each person's rows together
--   note: How the model differs from the one that was asked for
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as bigint) as people,
    cast(null as bigint) as events,
    cast(null as bigint) as left_out,
    cast(null as double) as log_likelihood,
    cast(null as varchar) as knots,
    cast(null as varchar) as reason,
    cast(null as bigint) as entries,
    cast(null as bigint) as cases,
    cast(null as boolean) as is_clustered_by_person,
    cast(null as varchar) as note
where false
