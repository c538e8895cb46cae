-- A limit of a proportion, on the logit scale: side is -1 for the lower and 1 for the upper.
-- Arguments: share, std_error, side
1 / (1 + (1 - share) / share * exp(-side * least(normal_quantile() * std_error / (share * (1 - share)), 300)))
