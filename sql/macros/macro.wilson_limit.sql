-- One of Wilson's limits for a proportion: side is -1 for the lower and 1 for the upper.
-- Arguments: cases, total, side
case
    when total = 0 then null
    when cases = 0 and side < 0 then 0
    when cases = total and side > 0 then 1
    else (
        2 * cases + power(normal_quantile(), 2)
        + side * normal_quantile() * sqrt(power(normal_quantile(), 2) + 4 * cases * (1 - cases / total))
    ) / (2 * (total + power(normal_quantile(), 2)))
end
