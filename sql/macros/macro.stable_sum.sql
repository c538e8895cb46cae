-- A sum of fractions whose last digits do not depend on row order or the number of threads.
-- Arguments: term
sum(term order by term)
