-- A flag as the level that tables show.
-- Arguments: flag
case when flag then 'yes' when not flag then 'no' end
