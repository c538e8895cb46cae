-- Tests of whether each variable of a Table 1 differs between the groups, among its known values.
-- Grain: analysis, variable
-- Rows: fitted
-- Columns:
--   test: Its name
--   statistic: F for Welch's test, and otherwise chi-square
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as variable,
    cast(null as varchar) as test,
    cast(null as double) as statistic,
    cast(null as integer) as degrees_of_freedom,
    cast(null as double) as p_value,
    cast(null as varchar) as reason
where false
