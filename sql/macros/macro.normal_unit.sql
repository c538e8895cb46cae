-- A unit in the form in which it is matched: without case or spaces, and with u for micro.
-- Arguments: written
regexp_replace(replace(lower(coalesce(written, '')), ' ', ''), '[µμ]', 'u', 'g')
