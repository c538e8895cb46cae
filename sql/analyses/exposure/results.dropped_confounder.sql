-- The confounders that each maximally adjusted model leaves out.
-- Grain: analysis, variable
-- Rows: fitted
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as variable,
    cast(null as varchar) as reason
where false
