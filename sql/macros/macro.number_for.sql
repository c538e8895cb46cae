-- A different whole number for each row, whatever their order. The key must be unique.
-- Arguments: unique_key
row_number() over (order by unique_key) - 1
