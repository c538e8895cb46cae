-- A limit of a chance of survival, on the log-log scale: side is -1 for the lower and 1 for the upper.
-- Arguments: chance, std_error, side
case when chance > 1e-12 and chance < 1
    then power(chance, exp(side * normal_quantile() * std_error / (chance * ln(chance))))
end
