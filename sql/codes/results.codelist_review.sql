-- For each codelist, the codes that it matched or nearly did, and the results and units that it does not know.
-- Grain: codelist, finding, system, value
-- Columns:
--   finding: matched, result, unit, or the way in which a code is a near miss
--   value: The code, the result in words, or the unit
--   term: What the code means, where that is known
--   is_listed: Whether the list itself names this code
--   events: Events of any date
{% from "codes/counting.jinja" import people_and_events %}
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

-- Small numbers for the findings, since every event is grouped by them.
found as (
    select *, dense_rank() over (order by codelist, finding, system_name, found) as place from kind
),

{% set rows %}
{% if has_numbered_events %}
    epimart_store.event as event
    inner join (
        select _text, place, finding = 'unit' as needs_value
        from epimart_store.event_text as event
        inner join found as kind on {{ is_of_kind(tables) }}
    ) as kind using (_text)
    where not needs_value or event.value is not null
{% else %}
    core.event as event
    inner join found as kind on {{ is_of_kind(tables) }}
    where finding <> 'unit' or event.value is not null
{% endif %}
{% endset %}
tallied as (
    {{ people_and_events("place", rows, has_numbered_events) }}
),

counted as (
    select distinct codelist, finding, system_name as system, found.found as value, people, tallied.events
    from found
    inner join tallied using (place)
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
