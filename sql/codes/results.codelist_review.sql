-- For each codelist, the codes that it matched or nearly did, and the results and units that it does not know.
-- Grain: codelist, finding, system, value
-- Columns:
--   finding: matched, result, unit, or the way in which a code is a near miss
--   value: The code, the result in words, or the unit
--   term: What the code means, where that is known
--   is_listed: Whether the list itself names this code
--   events: Events of any date
{% from "codes/kinds.jinja" import is_of_kind %}
with finding as (
    select distinct kind, codelist, 'matched' as finding from reference.code_match
    union all
    select kind, codelist, why from reference.near_miss
    union all
    select kind, codelist, 'result' from reference.unknown_result
    union all
    select distinct kind, codelist, 'unit'
    from reference.code_match
    inner join reference.event_kind using (kind)
    where multiplier is null and numbers > 0
),

kind as (
    select
        *,
        case when finding in ('result', 'unit') then '' else normal_system(system) end as system_name,
        case finding when 'result' then lower(result) when 'unit' then coalesce(unit, '') else bare_code end as found
    from reference.event_kind
    inner join finding using (kind)
),

counted as (
    select
        codelist,
        finding,
        system_name as system,
        found as value,
        count(distinct person_id) as people,
        count(*) as events
    from core.event as event
    inner join kind on {{ is_of_kind(tables) }}
    where finding <> 'unit' or event.value is not null
    group by codelist, finding, system_name, found
),

listed as (
    select distinct codelist, normal_system(system) as system, normal_code(normal_system(system), code) as bare_code
    from core.codelist
)

select
    counted.codelist,
    finding,
    counted.system,
    value,
    coalesce(known.term, '') as term,
    listed.bare_code is not null as is_listed,
    people,
    events
from counted
left join reference.term as known on counted.system = known.system and value = known.bare_code
left join listed on counted.codelist = listed.codelist and counted.system = listed.system and value = listed.bare_code
