-- The ratio pooled over the strata, with its tests.
-- Grain: analysis
-- Rows: fitted
-- Method: Mantel and Haenszel's, with no continuity correction
-- Columns:
--   measure: odds, risk or rate
--   log_ratio: The natural logarithm of the ratio
--   ratio: The pooled ratio
--   chi_square: The statistic of the test of no association, on one degree of freedom
--   homogeneity_chi_square: Breslow, Day and Tarone's statistic for odds, and otherwise Cochran's Q
--   homogeneity_degrees_of_freedom: One less than the strata that compare anything
--   homogeneity_p_value: Of the test that all strata have one ratio
select
    cast(null as varchar) as analysis,
    cast(null as varchar) as measure,
    cast(null as double) as log_ratio,
    cast(null as double) as std_error,
    cast(null as double) as ratio,
    cast(null as double) as lower,
    cast(null as double) as upper,
    cast(null as double) as chi_square,
    cast(null as double) as p_value,
    cast(null as double) as homogeneity_chi_square,
    cast(null as integer) as homogeneity_degrees_of_freedom,
    cast(null as double) as homogeneity_p_value,
    cast(null as varchar) as reason
where false
