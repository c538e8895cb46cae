-- The day on which someone reaches an age. For 29 February it is 1 March in other years.
-- Arguments: birth_date, years
make_date(cast(year(birth_date) + years as integer), month(birth_date), 1) + cast(day(birth_date) - 1 as integer)
