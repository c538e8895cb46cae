-- Each curve's median and restricted mean, and the test of whether its variable's curves differ.
-- Grain: analysis, variable, level
-- Needs: curves
-- Method: a median's limits are where the curve's own reach a half (Brookmeyer and Crowley 1982)
-- Columns:
--   entries: Everyone in the curve, once for each spell
--   median: The time by which half have had an event of either kind, in the unit of the curve's table
--   median_lower: Lower confidence limit of the median
--   median_upper: Upper confidence limit of the median
--   restricted_to: The time up to which the mean is taken
--   restricted_mean: The mean time with no event of either kind, up to then
--   restricted_mean_error: Its standard error; null for a weighted curve
--   restricted_mean_lower: Its lower confidence limit
--   restricted_mean_upper: Its upper confidence limit
--   expected: Events expected at the level, were the curves alike; null under Gray's test
--   test: log-rank, or with competing events, Gray's
--   competing_chi_square: Gray's statistic for the competing event
--   competing_p_value: Its p value
--   is_compared: Whether the level is among those that are tested
{% set keys = "analysis, variable, level" %}
with step as (
    {% for curve in curves %}
    select
        {{ keys }}, cast({{ curve.time_column }} as double) as time, at_risk, events + competing_events as failures,
        survival, survival_lower, survival_upper,
        cast({{ curve.spec.restricted_to | literal }} as double) as asked_for,
        {{ curve.subjects.is_weighted | literal }} as is_weighted
    from results.survival_curve
    where analysis = {{ curve.name | literal }}
    {{ "union all" if not loop.last }}
    {% endfor %}
),

-- By default, the last time in the table that all of a variable's curves reach.
horizon as (
    select analysis, variable, max(time) as reached
    from (
        select analysis, variable, time
        from results.curve_point
        where in_table and time > 0 and level <> 'missing'
        group by analysis, variable, time
        having count(survival) = count(*)
    ) as shared
    group by analysis, variable
),

flat as (
    select
        *,
        coalesce(asked_for, reached) as restricted_to,
        survival * greatest(least(lead(time) over (partition by {{ keys }} order by time), restricted_to) - time, 0) as area
    from step
    left join horizon using (analysis, variable)
),

summed as (
    select
        {{ keys }}, restricted_to,
        {% for name, line in {"median": "survival", "median_lower": "survival_lower", "median_upper": "survival_upper"}.items() %}
        -- Where a line lies at exactly a half, the middle of that stretch.
        (
            min(time) filter ({{ line }} < 0.5 + 1e-9)
            + coalesce(min(time) filter ({{ line }} < 0.5 - 1e-9), max(time))
        ) / 2 as {{ name }},
        {% endfor %}
        case when max(time) >= restricted_to or (min(survival) = 0 and restricted_to is not null)
            then least(min(time), restricted_to) + stable_sum(area)
        end as restricted_mean,
        case when restricted_mean is not null and not bool_or(is_weighted)
            then sqrt(coalesce(stable_sum(power(area_to_come, 2) * failures / nullif(at_risk * (at_risk - failures), 0)), 0))
        end as restricted_mean_error
    from (select *, sum(area) over (partition by {{ keys }} order by time desc) as area_to_come from flat) as areas
    group by {{ keys }}, restricted_to
)

select
    {{ keys }},
    entries,
    events,
    median,
    median_lower,
    median_upper,
    restricted_to,
    restricted_mean,
    restricted_mean_error,
    restricted_mean - normal_quantile() * restricted_mean_error as restricted_mean_lower,
    restricted_mean + normal_quantile() * restricted_mean_error as restricted_mean_upper,
    expected,
    test,
    chi_square,
    degrees_of_freedom,
    p_value,
    competing_chi_square,
    competing_p_value,
    tested.level is not null as is_compared,
    nullif(concat_ws(
        '; ',
        case when restricted_mean is null then 'a curve ends too soon for a restricted mean' end,
        tested.reason
    ), '') as reason,
    cases,
    level_order
from summed
inner join (select distinct {{ keys }}, entries, events, cases, level_order from results.curve_point) as whole using ({{ keys }})
left join results.curve_test as tested using ({{ keys }})
order by analysis, variable, level_order
