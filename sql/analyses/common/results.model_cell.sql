-- The groups of people that each coefficient of each model compares.
-- Grain: analysis, model, variable, level, cell
-- Rows: fitted
-- Columns:
--   variable: The coefficient's term; all for the whole model
--   level: The coefficient's level, as in the model's ratios
--   cell: Who is in the group
--   people: People in it; null where the model's rows are counts of events
--   non_cases: Those of them with no event
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as model,
    cast(null as varchar) as variable,
    cast(null as varchar) as level,
    cast(null as varchar) as cell,
    cast(null as bigint) as people,
    cast(null as bigint) as cases,
    cast(null as bigint) as non_cases
where false
