-- Completed years. Someone born on 29 February has a birthday on 1 March in other years.
-- Arguments: birth_date, on_date
year(on_date) - year(birth_date) - case
    when month(on_date) * 100 + day(on_date) < month(birth_date) * 100 + day(birth_date) then 1
    else 0
end
