-- A percentage, times a factor for weighting that cannot take it past 100.
-- Arguments: part, whole, factor
100 * part / nullif(whole, 0) * least(factor, greatest(whole / nullif(part, 0), 1))
