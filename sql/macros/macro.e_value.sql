-- The least risk ratio, with both exposure and outcome, by which a confounder could explain a ratio away.
-- Arguments: log_ratio
case when abs(log_ratio) < 300
    then exp(abs(log_ratio)) + sqrt(exp(abs(log_ratio)) * (exp(abs(log_ratio)) - 1))
end
