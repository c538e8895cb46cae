-- Lower confidence limit of a proportion, by Wilson's method.
-- Arguments: cases, total
wilson_limit(cases, total, -1)
