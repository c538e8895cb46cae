-- Days as years of 365.25 days.
-- Arguments: day_count
day_count / cast(365.25 as double)
