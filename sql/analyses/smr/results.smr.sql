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
--   expected_variance: The variance of expected; null unless the limits allow for it
--   exposed_entries: The exposed: entries, where a person may have several
--   unexposed_entries: The same of the unexposed
--   exposed_cases: People who have the events among the exposed
--   unexposed_cases: People who have the events among the unexposed
with stratum_sum as (
    select
        analysis,
        cast(sum(observed) as bigint) as observed,
        cast(sum(unexposed_events) as bigint) as unexposed_events,
        case when count(expected) = count(*) then stable_sum(expected) end as expected,
        stable_sum(expected_variance) as summed_variance,
        stable_sum(exposed_denominator) as exposed_denominator,
        min(case when expected is null then stratum end) as unmatched_stratum
    from results.exposure_stratum
    group by analysis
),

counted as (
    select
        analysis,
        {% for group in ("exposed", "unexposed") %}
        {% for name, column in {"entries": "entries", "cases": "cases_once"}.items() %}
        cast(sum(case when is_complete and group_name = {{ group }} then {{ column }} else 0 end) as bigint)
            as {{ group }}_{{ name }},
        {% endfor %}
        {% endfor %}
        sum(case when is_complete and group_name in (exposed, unexposed) then 0 else entries end)
            as left_out
    from results.stratum_total
    inner join reference.smr_setting using (analysis)
    group by analysis
),

total as (
    select *, case when expected_error then coalesce(summed_variance, 0) end as expected_variance
    from reference.smr_setting
    left join stratum_sum using (analysis)
    left join counted using (analysis)
)

{% set divisor = "nullif(expected, 0)" %}
{% set margin = "normal_quantile() * sqrt(expected_variance) / " ~ divisor %}
{% macro observed_limit(side, sign) -%}
case
        when expected_variance is null then poisson_{{ side }}(observed)
        when observed = 0 then poisson_{{ side }}(observed) * exp({{ margin }})
        else observed * exp({{ sign }}sqrt(power(ln(poisson_{{ side }}(observed) / observed), 2) + power({{ margin }}, 2)))
    end
{%- endmacro %}
{% set lowest, highest = observed_limit("lower", "-"), observed_limit("upper", "") %}
select
    analysis,
    observed,
    expected,
    observed / {{ divisor }} as smr,
    {{ lowest }} / {{ divisor }} as lower,
    {{ highest }} / {{ divisor }} as upper,
    1 - (unexposed_events + {{ divisor }}) / (unexposed_events + observed) as paf,
    1 - (unexposed_events + {{ divisor }}) / (unexposed_events + {{ lowest }}) as paf_lower,
    1 - (unexposed_events + {{ divisor }}) / (unexposed_events + {{ highest }}) as paf_upper,
    unexposed_events,
    cast(left_out as bigint) as left_out,
    case
        when coalesce(exposed_denominator, 0) = 0 then 'nobody is exposed'
        when expected is null then 'no reference rate for ' || unmatched_stratum
        when expected = 0 then 'no events are expected'
    end as reason,
    expected_variance,
    exposed_entries,
    unexposed_entries,
    exposed_cases,
    unexposed_cases
from total
