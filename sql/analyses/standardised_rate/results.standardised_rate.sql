-- Rates that each group would have with the standard's ages, over the analysis's age bands.
-- Grain: analysis, variable, level
-- Kind: view
-- Method: direct standardisation, with the limits of Dobson et al. (Stat Med 1991)
-- Columns:
--   rate: Standardised events for each `per` person-years
--   crude_rate: Events for each `per` person-years, at the group's own ages
--   variance: The variance of rate
--   people: People in each age band, added up
with band_weight as (
    select band.analysis, band.group_name, stable_sum(weight) as weight
    from reference.analysis_group as band
    inner join reference.standardised_rate_setting as setting on band.analysis = setting.analysis
    inner join reference.standard_population as standard
        on setting.standard = standard.standard
        and standard.age_start >= band.age_start
        and (standard.age_start < band.age_end or band.age_end is null)
    group by band.analysis, band.group_name
    having sum(weight) > 0
),

weighted as (
    select
        analysis,
        variable,
        level,
        variable_order,
        level_order,
        bool_and(weight is null or stratum_total.events is not null) as is_known,
        case when is_known then cast(sum(case when weight is not null then events end) as bigint) end as events,
        case when is_known then stable_sum(case when weight is not null then person_years end) end as person_years,
        cast(sum(case when weight is null then entries else 0 end) as bigint) as left_out,
        cast(sum(case when weight is not null then people end) as bigint) as people,
        cast(sum(case when weight is not null then cases_once end) as bigint) as cases,
        min(case when weight is not null and person_years = 0 then group_name end) as empty_band,
        stable_sum(weight * events / nullif(person_years, 0)) / stable_sum(weight) as weighted_rate,
        stable_sum(events * power(weight / nullif(person_years, 0), 2))
            / power(stable_sum(weight), 2) as weighted_variance
    from results.stratum_total
    left join band_weight using (analysis, group_name)
    where analysis in (select analysis from band_weight)
    group by analysis, variable, level, variable_order, level_order
),

estimated as (
    select
        *,
        case when empty_band is null and events >= minimum_events then per * weighted_rate end as rate,
        case when rate is not null then per * per * weighted_variance end as variance
    from weighted
    inner join reference.standardised_rate_setting using (analysis)
)

select
    analysis,
    variable,
    level,
    standard,
    rate,
    case when rate is not null
        then greatest(coalesce(dobson_limit(rate, variance, events, events, poisson_lower(events)), 0), 0)
    end as lower,
    dobson_limit(rate, variance, events, events, poisson_upper(events)) as upper,
    events,
    person_years,
    per * events / nullif(person_years, 0) as crude_rate,
    per,
    left_out,
    case
        when not is_known then 'a row lacks its events, or what they are out of'
        when events < minimum_events then 'fewer than ' || minimum_events || ' events'
        when empty_band is not null then 'no time at risk at ages ' || empty_band
        when events = 0 then 'no events, so no upper limit'
    end as reason,
    variable_order,
    level_order,
    variance,
    people,
    cases
from estimated
