-- Standardised mortality ratios, with the fraction of all events attributable to the exposure.
-- Grain: analysis
-- Kind: view
-- Method: Poisson limits of the observed count, joined on the log scale with the expected count's error where asked
-- Columns:
--   smr: Observed over expected
--   paf: Population attributable fraction, as a proportion
--   paf_lower: Lower confidence limit of paf
--   paf_upper: Upper confidence limit of paf
--   unexposed_events: Events among the unexposed
with stratum_sum as (
    select
        analysis,
        cast(sum(observed) as bigint) as observed,
        cast(sum(unexposed_events) as bigint) as unexposed_events,
        case when count(expected) = count(*) then stable_sum(expected) end as expected,
        stable_sum(expected_variance) as expected_variance,
        stable_sum(exposed_denominator) as exposed_denominator,
        min(case when expected is null then stratum end) as unmatched_stratum
    from results.exposure_stratum
    group by analysis
),

unused as (
    select
        analysis,
        sum(case when is_complete and group_name in (exposed, unexposed) then 0 else entries end)
            as left_out
    from results.stratum_total
    inner join reference.smr_setting using (analysis)
    group by analysis
),

total as (
    select
        *,
        poisson_lower(observed) as count_lower,
        poisson_upper(observed) as count_upper,
        normal_quantile() * sqrt(expected_variance) / nullif(expected, 0) as expected_margin
    from reference.smr_setting
    left join stratum_sum using (analysis)
    left join unused using (analysis)
),

limited as (
    select
        *,
        case when expected > 0 then expected end as divisor,
        case
            when not expected_error or observed = 0 then count_lower
            else observed / exp(sqrt(power(ln(observed / count_lower), 2) + power(expected_margin, 2)))
        end as observed_lower,
        case
            when not expected_error then count_upper
            when observed = 0 then count_upper * exp(expected_margin)
            else observed * exp(sqrt(power(ln(count_upper / observed), 2) + power(expected_margin, 2)))
        end as observed_upper
    from total
)

select
    analysis,
    observed,
    expected,
    observed / divisor as smr,
    observed_lower / divisor as lower,
    observed_upper / divisor as upper,
    (observed - divisor) / (unexposed_events + observed) as paf,
    (observed_lower - divisor) / (unexposed_events + observed_lower) as paf_lower,
    (observed_upper - divisor) / (unexposed_events + observed_upper) as paf_upper,
    unexposed_events,
    cast(left_out as bigint) as left_out,
    case
        when coalesce(exposed_denominator, 0) = 0 then 'nobody is exposed'
        when expected is null then 'no reference rate for ' || unmatched_stratum
        when expected = 0 then 'no events are expected'
    end as reason
from limited
