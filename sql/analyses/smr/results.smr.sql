-- Standardised mortality ratios, against the unexposed or against outside rates.
-- Grain: analysis, variable, level
-- Kind: view
-- Method: Poisson limits of the observed count, joined on the log scale with the expected count's error where asked
-- Columns:
--   smr: Observed over expected
--   variable: For outside rates, what people are divided by; otherwise all
--   observed: Events; against the unexposed, those among the exposed
--   expected: Events expected at the rates of the unexposed, or at the outside rates
--   reference_rate: The crude rate of the outside population, for the analysis's `per` person-years
--   rate: The indirectly standardised rate: smr times reference_rate
--   rate_lower: Lower confidence limit of rate
--   rate_upper: Upper confidence limit of rate
--   paf: Population attributable fraction, as a proportion; null against outside rates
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
            as left_out,
        min(case when group_name = exposed and (entries > 0 or person_years > 0) then lacks end) as exposed_lack,
        bool_and(group_name = 'missing') filter (entries > 0) as lacks_exposure,
        bool_or(events is null) as has_gaps
    from results.stratum_total
    inner join reference.smr_setting using (analysis)
    group by analysis
),

internal as (
    select
        analysis, 'all' as variable, 'all' as level, cast(1 as integer) as variable_order, cast(1 as bigint) as level_order,
        observed, unexposed_events, left_out, exposed_entries, unexposed_entries, exposed_cases, unexposed_cases,
        case when not coalesce(has_gaps, false) then expected end as expected,
        case when expected_error then coalesce(summed_variance, 0) end as expected_variance,
        cast(null as double) as person_years,
        cast(null as double) as reference_rate,
        case
            when has_gaps then 'a row lacks its events, or what they are out of'
            when lacks_exposure then exposure || ' is missing for everyone'
            when coalesce(exposed_denominator, 0) = 0
                then coalesce('each of the exposed lacks a stratum: ' || exposed_lack || ' is missing', 'nobody is exposed')
            when expected is null then 'no reference rate for ' || unmatched_stratum
        end as why_not
    from reference.smr_setting
    left join stratum_sum using (analysis)
    left join counted using (analysis)
),

total as (
    select * from internal
    {% for smr in outside_smrs %}
    union all by name
    select
        analysis, variable, level, variable_order, level_order,
        case when not has_gaps then coalesce(observed, 0) end as observed,
        case when not has_gaps then coalesce(years, 0) end as person_years,
        case when not has_gaps and unmatched_stratum is null then coalesce(summed, 0) end as expected,
        coalesce(left_out, 0) as left_out,
        coalesce(exposed_entries, 0) as exposed_entries,
        coalesce(exposed_cases, 0) as exposed_cases,
        (
            select case when count(population) = count(*) then stable_sum(rate * population) / nullif(stable_sum(population), 0) end
            from core.reference_rate where {{ smr.rates.where }}
        ) * {{ smr.spec.per | literal }} as reference_rate,
        case
            when has_gaps then 'a row lacks its events, or what they are out of'
            when years is null then coalesce(lacking || ' is missing for everyone', 'no time at risk')
            when unmatched_stratum is not null then 'no reference rate for ' || unmatched_stratum
        end as why_not
    from (
        select
            analysis, variable, level, variable_order, level_order,
            count(stratum) > count(observed) as has_gaps,
            cast(sum(observed) filter (lacks is null) as bigint) as observed,
            stable_sum(case when lacks is null then person_years end) as years,
            stable_sum(expected) as summed,
            sum(entries) filter (lacks is not null) as left_out,
            -- Nobody may enter at a level of age or period that many pass through.
            cast(greatest(sum(entries) filter (lacks is null), max(people) filter (lacks is null)) as bigint) as exposed_entries,
            cast(sum(cases_once) filter (lacks is null) as bigint) as exposed_cases,
            min(stratum) filter (rate is null and lacks is null) as unmatched_stratum,
            min(lacks) as lacking
        from (
            select distinct analysis, variable, level, variable_order, level_order
            from results.stratum_total where analysis = {{ smr.name | literal }}
        ) as every_level
        left join results.reference_stratum using (analysis, variable, level)
        group by analysis, variable, level, variable_order, level_order
    ) as summed
    {% endfor %}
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
    coalesce(why_not, case when expected = 0 then 'no events are expected' end) as reason,
    expected_variance,
    exposed_entries,
    unexposed_entries,
    exposed_cases,
    unexposed_cases,
    variable,
    level,
    exact_poisson_lower(observed) / {{ divisor }} as exact_lower,
    exact_poisson_upper(observed) / {{ divisor }} as exact_upper,
    person_years,
    reference_rate,
    reference_rate * observed / {{ divisor }} as rate,
    reference_rate * {{ lowest }} / {{ divisor }} as rate_lower,
    reference_rate * {{ highest }} / {{ divisor }} as rate_upper,
    variable_order,
    level_order
from total
