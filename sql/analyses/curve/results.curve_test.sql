-- Whether each variable's curves differ, with the same test on the row of each level that is known.
-- Grain: analysis, variable, level
-- Rows: fitted
-- Columns:
--   expected: Events expected at the level, were the curves alike; null under Gray's test
--   test: log-rank, or with competing events, Gray's
--   competing_chi_square: Gray's statistic for the competing event
--   competing_p_value: Its p value
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as variable,
    cast(null as varchar) as level,
    cast(null as double) as expected,
    cast(null as varchar) as test,
    cast(null as double) as chi_square,
    cast(null as integer) as degrees_of_freedom,
    cast(null as double) as p_value,
    cast(null as double) as competing_chi_square,
    cast(null as double) as competing_p_value,
    cast(null as varchar) as reason
where false
