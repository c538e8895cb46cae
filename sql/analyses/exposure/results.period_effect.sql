-- The hazard ratio in each period after exposure, for each outcome, subgroup and model.
-- Grain: outcome, subgroup, level, model, period
-- Kind: view
-- Columns:
--   analysis: Its name in results.hazard_ratio
--   first_day: Days since exposure at the period's start
--   next_day: The first day past it; null when it is open
select
    outcome,
    subgroup,
    planned.level,
    model,
    period,
    hr,
    lower,
    upper,
    p_value,
    fitted.reason,
    first_day,
    next_day,
    outcome_order,
    subgroup_order,
    level_order,
    period_order,
    planned.analysis
from results.exposure_analysis as planned
inner join reference.exposure_period using (is_collapsed)
inner join results.hazard_ratio as fitted
    on planned.analysis = fitted.analysis and variable = 'period' and fitted.level = period
