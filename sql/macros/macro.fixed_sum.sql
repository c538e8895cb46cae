-- A sum to 18 decimal places that does not depend on row order. Quicker than stable_sum over many groups.
-- Arguments: term
cast(sum(cast(term as decimal(38, 18))) as double)
