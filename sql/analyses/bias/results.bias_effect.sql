-- The effects that each bias analysis starts from.
-- Grain: analysis, exposure
-- Rows: fitted
-- Columns:
--   exposure: The exposure's name in the study file
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as exposure,
    cast(null as double) as log_hr,
    cast(null as double) as std_error,
    cast(null as double) as hr,
    cast(null as double) as lower,
    cast(null as double) as upper
where false
