-- The bias from an unmeasured confounder, and each effect before and after allowing for it.
-- Grain: analysis, quantity
-- Rows: fitted
-- Columns:
--   quantity: bias, unadjusted or adjusted, then the exposure
--   mean: The mean of the draws
--   median: The median of the draws
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as quantity,
    cast(null as double) as mean,
    cast(null as double) as median,
    cast(null as double) as lower,
    cast(null as double) as upper,
    cast(null as varchar) as reason
where false
