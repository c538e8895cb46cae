-- People and events at each level of each model's variables.
-- Grain: analysis, model, variable, level
-- Rows: fitted
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as varchar) as variable,
    cast(null as varchar) as level,
    cast(null as bigint) as people,
    cast(null as bigint) as events,
    cast(null as boolean) as is_reference,
    cast(null as integer) as level_order,
    cast(null as bigint) as cases
where false
