-- Survival and cumulative incidence at each time since entry at which someone leaves or joins.
-- Grain: analysis, variable, level, day
-- Method: Kaplan-Meier with Greenwood's variance, and Aalen-Johansen with the delta method's; limits on the log-log scale
-- Columns:
--   day: Days at risk, counting the day of entry as 1. For follow-up given as times, `time` in days
--   time: The time since entry, in the study's time_unit where follow-up is given as times
--   at_risk: Those at risk on the day: entries, where a person may have several
--   competing_events: People who had a competing event on the day
--   censored: People whose follow-up ended with neither
--   survival: The chance of no event of either kind by the day's end
--   survival_lower: Lower confidence limit of survival
--   survival_upper: Upper confidence limit of survival
--   survival_error: The standard error of survival
--   incidence: The chance of the outcome by the day's end
--   std_error: The standard error of incidence
--   events_so_far: Events by the day's end
--   people_to_leave: People who leave for the last time on the day or after it
-- A released curve is made from rounded totals, in which a hidden one is null. Its people stay at risk.
with total as (
    select
        analysis, variable, level, day, time, starting, people_to_leave,
        is_weighted, weighted_survival, weighted_survival_error, weighted_incidence, weighted_incidence_error,
        {% for count in ("entered", "events", "competing_events", "censored") %}
        coalesce({{ count }}, 0) as {{ count }}_so_far{{ "," if not loop.last }}
        {% endfor %}
    from results.curve_total
),

tallied as (
    select
        *,
        {% for count in ("events", "competing_events", "censored") %}
        {{ count }}_so_far - lag({{ count }}_so_far, 1, 0) over in_order as {{ count }},
        {% endfor %}
        events + competing_events as failures,
        lag(entered_so_far - events_so_far - competing_events_so_far - censored_so_far, 1, starting) over in_order
            as present
    from total
    window in_order as (partition by analysis, variable, level order by day)
),

-- Nobody is at risk when the first of those who join late does so, and nobody then fails.
counted as (select *, cast(greatest(present, failures, 1) as double) as at_risk from tallied),

surviving as (
    select
        *,
        case
            when bool_or(failures = at_risk) over earlier then 0
            else exp(coalesce(sum(ln(nullif(1 - failures / at_risk, 0))) over earlier, 0))
        end as survival_before,
        coalesce(failures / (at_risk * nullif(at_risk - failures, 0)), 0) as greenwood
    from counted
    window earlier as (
        partition by analysis, variable, level order by day rows between unbounded preceding and 1 preceding
    )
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
),

chosen as (
    select * replace (
        {% for name, start in {"survival": 1, "survival_error": 0, "incidence": 0, "incidence_error": 0}.items() %}
        case when is_weighted then coalesce(weighted_{{ name }}, {{ start }}) else {{ name }} end as {{ name }}{{ "," if not loop.last }}
        {% endfor %}
    )
    from spread
)

select
    analysis,
    variable,
    level,
    day,
    cast(present as bigint) as at_risk,
    events,
    competing_events,
    censored,
    survival,
    log_log_limit(survival, survival_error, -1) as survival_lower,
    log_log_limit(survival, survival_error, 1) as survival_upper,
    incidence,
    1 - log_log_limit(1 - incidence, incidence_error, 1) as lower,
    1 - log_log_limit(1 - incidence, incidence_error, -1) as upper,
    time,
    incidence_error as std_error,
    events_so_far,
    people_to_leave,
    survival_error
from chosen
order by analysis, variable, level, day
