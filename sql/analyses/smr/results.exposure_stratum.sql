-- Events expected among the exposed had they the rates of the unexposed.
-- Grain: analysis, stratum
-- Kind: view
-- Method: indirect standardisation (Armitage 1971)
-- Columns:
--   stratum: The levels of the variables that are standardised for
--   exposed_denominator: People or person-years, as the analysis asks
--   unexposed_events: Events among the unexposed
--   unexposed_denominator: People or person-years, as the analysis asks
--   expected_variance: The variance of expected, from that of the unexposed events
with measured as (
    select
        *,
        group_name = exposed as is_exposed,
        group_name = unexposed as is_unexposed,
        case when denominator = 'people' then entries else person_years end as size
    from results.stratum_total
    inner join reference.smr_setting using (analysis)
    where is_complete
),

paired as (
    select
        analysis,
        level as stratum,
        level_order,
        max(case when is_exposed then events else 0 end) as observed,
        max(case when is_exposed then size else 0 end) as exposed_denominator,
        max(case when is_unexposed then events else 0 end) as unexposed_events,
        max(case when is_unexposed then size else 0 end) as unexposed_denominator
    from measured
    group by analysis, level, level_order
)

select
    *,
    case
        when exposed_denominator = 0 then 0
        else exposed_denominator * unexposed_events / nullif(unexposed_denominator, 0)
    end as expected,
    unexposed_events * power(exposed_denominator / nullif(unexposed_denominator, 0), 2)
        as expected_variance
from paired
