-- The risk of each outcome by each day after exposure, with and without it, by life table.
-- Grain: outcome, stratum, day
-- Needs: excess_risk
-- Method: the maximally adjusted hazard ratio for each day, times the stratum's daily rate without exposure
-- Columns:
--   stratum: A stratum, or all: the strata weighted by their share of exposed people
--   day: Days since exposure, from 0
--   risk_exposed: The chance of the outcome by the day's end, after exposure
--   risk_unexposed: That chance without exposure
--   excess_risk: Their difference
--   uses_overall_ratios: True where a stratum had too few events for hazard ratios of its own
with effect as (
    select * from results.period_effect where model = 'maximal' and next_day is not null
),

own as (
    select outcome, level as stratum
    from effect
    where subgroup = 'excess_risk'
    group by outcome, level
    having count(hr) = count(*)
),

daily as (
    select
        rate.outcome,
        rate.stratum,
        exposed_people,
        daily_rate,
        own.stratum is null as uses_overall_ratios,
        day,
        daily_rate * hr as daily_risk
    from results.background_rate as rate
    left join own on rate.outcome = own.outcome and rate.stratum = own.stratum
    inner join effect
        on rate.outcome = effect.outcome
        and effect.subgroup = case when own.stratum is null then 'all' else 'excess_risk' end
        and effect.level = coalesce(own.stratum, 'all')
    inner join (
        select cast(unnest(range({{ exposure.spec.periods | last }})) as integer) as day
    ) as days on day >= first_day and day < next_day
),

by_stratum as (
    select
        *,
        case
            when count(daily_risk) over so_far <= day then null
            when max(daily_risk) over so_far >= 1 then 1
            else 1 - exp(sum(case when daily_risk < 1 then ln(1 - daily_risk) end) over so_far)
        end as risk_exposed,
        1 - power(1 - daily_rate, day + 1) as risk_unexposed
    from daily
    window so_far as (partition by outcome, stratum order by day)
),

risk as (
    select outcome, stratum, day, risk_exposed, risk_unexposed, uses_overall_ratios from by_stratum
    union all
    select
        outcome,
        'all',
        day,
        {% for column in ("risk_exposed", "risk_unexposed") %}
        case when count({{ column }}) = count(*) then stable_sum(exposed_people * {{ column }}) / sum(exposed_people) end,
        {% endfor %}
        bool_or(uses_overall_ratios)
    from by_stratum
    where exposed_people > 0
    group by outcome, day
)

select
    outcome,
    stratum,
    day,
    risk_exposed,
    risk_unexposed,
    risk_exposed - risk_unexposed as excess_risk,
    uses_overall_ratios,
    case when risk_exposed is null then 'a hazard ratio or a rate has no estimate' end as reason
from risk
order by outcome, stratum, day
