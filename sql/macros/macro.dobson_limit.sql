-- A limit of a directly standardised estimate: the same limit of the crude count, on the estimate's scale.
-- Arguments: estimate, estimate_variance, crude, crude_variance, crude_limit
estimate + sqrt(estimate_variance / nullif(crude_variance, 0)) * (crude_limit - crude)
