-- What each codelist matched, at any date.
-- Grain: codelist
-- Needs: records
-- Columns:
--   codes: Codes in the list
--   not_compared: Events of a list with a unit whose value is absent, in words or in an unknown unit
{% from "codes/counting.jinja" import people_and_events %}
{% set measured = study.codelists.items() | selectattr("1.unit") | map("first") | list %}
with listed as (
    select codelist, system, count(distinct code) as codes
    from core.codelist
    where not is_excluded
    group by codelist, system
),

by_kind as (
    select
        codelist,
        sum(events) as events,
        sum(
            case
                when codelist not in ({{ (measured or [""]) | literals }}) or text_value is not null then 0
                when multiplier is null then events
                else events - numbers
            end
        ) as not_compared
    from (select distinct kind, codelist, multiplier, text_value from reference.code_match) as matched
    inner join reference.event_kind using (kind)
    group by codelist
),

tallied as (
    {{ people_and_events("codelist", key.events, key.is_numbered) }}
)

select
    codelist,
    system,
    codes,
    cast(coalesce(by_kind.events, 0) as bigint) as events,
    coalesce(people, 0) as people,
    cast(coalesce(not_compared, 0) as bigint) as not_compared
from listed
left join by_kind using (codelist)
left join tallied using (codelist)
