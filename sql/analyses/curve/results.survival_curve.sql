-- Survival and cumulative incidence on each day since entry on which someone leaves.
-- Grain: analysis, variable, level, day
-- Method: Kaplan-Meier with Greenwood's variance, and Aalen-Johansen with the delta method's; limits on the log-log scale
-- Columns:
--   day: Days at risk, counting the day of entry as 1
--   at_risk: People at risk on the day
--   competing_events: People who had a competing event on the day
--   censored: People whose follow-up ended with neither
--   survival: The chance of no event of either kind by the day's end
--   survival_lower: Lower confidence limit of survival
--   survival_upper: Upper confidence limit of survival
--   incidence: The chance of the outcome by the day's end
with counted as (
    select
        *,
        events + competing_events as failures,
        cast(sum(people) over (partition by analysis, variable, level order by day desc) as double) as at_risk
    from results.curve_exit
),

surviving as (
    select
        *,
        exp(coalesce(sum(ln(nullif(1 - failures / at_risk, 0))) over (
            partition by analysis, variable, level order by day rows between unbounded preceding and 1 preceding
        ), 0)) as survival_before,
        coalesce(failures / (at_risk * nullif(at_risk - failures, 0)), 0) as greenwood
    from counted
),

rising as (
    select
        *,
        survival_before * (1 - failures / at_risk) as survival,
        sum(survival_before * events / at_risk) over so_far as incidence,
        survival_before * events / power(at_risk, 2) as cross_term
    from surviving
    window so_far as (partition by analysis, variable, level order by day)
),

spread as (
    select
        *,
        survival * sqrt(sum(greenwood) over so_far) as survival_error,
        sqrt(greatest(
            power(incidence, 2) * sum(greenwood) over so_far
            - 2 * incidence * sum((incidence * greenwood) + cross_term) over so_far
            + sum(
                incidence * (incidence * greenwood + 2 * cross_term)
                + cross_term * survival_before * (at_risk - events) / at_risk
            ) over so_far,
            0
        )) as incidence_error
    from rising
    window so_far as (partition by analysis, variable, level order by day)
)

select
    analysis,
    variable,
    level,
    day,
    cast(at_risk as bigint) as at_risk,
    events,
    competing_events,
    people - failures as censored,
    survival,
    log_log_limit(survival, survival_error, -1) as survival_lower,
    log_log_limit(survival, survival_error, 1) as survival_upper,
    incidence,
    1 - log_log_limit(1 - incidence, incidence_error, 1) as lower,
    1 - log_log_limit(1 - incidence, incidence_error, -1) as upper
from spread
order by analysis, variable, level, day
