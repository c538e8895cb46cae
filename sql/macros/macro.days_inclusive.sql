-- Days from one date to another, counting both.
-- Arguments: first_day, last_day
date_diff('day', first_day, last_day) + 1
