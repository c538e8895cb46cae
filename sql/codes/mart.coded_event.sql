-- The events that any codelist matches, found in one pass, with values in the list's unit.
-- Grain: input_id, input_line, input_part, codelist, category
-- Needs: records
-- Parts: codelist of reference.code_match
{% from "codes/kinds.jinja" import is_of_kind %}
{% from "helpers.jinja" import source_name %}
{% macro matched(test) %}
    select
        codelist,
        person_id,
        date,
        event.code,
        category,
        kind.source_name as source,
        position,
        -- Rounding keeps a converted value that is on a threshold from falling to one side.
        coalesce(text_value, round(value * multiplier + addend, 10)) as value,
        nullif(comparator, '=') as comparator,
        event.result,
        days_supply,
        {{ "end_date" if "event" in tables and tables.event.has_date("end_date") else "cast(null as date)" }} as event_end,
        input_id,
        input_line,
        input_part
    from core.event as event
    inner join kind
        on {{ is_of_kind(tables) }}
    where codelist {{ test }} ({{ (records.derivations or [""]) | literals }})
{% endmacro %}
with kind as (
    select *, {{ source_name("source") }} as source_name
    from reference.event_kind
    inner join reference.code_match using (kind)
)

{{ matched("not in") }}
{% if records.derivations %}
{% set formula %}
case codelist {% for name, sql in records.derivations.items() %}when {{ name | literal }} then {{ sql }} {% endfor %}end
{% endset %}
union all
select
    codelist, person_id, date, code, category, source, position, derived as value,
    -- A formula that falls as the value rises turns an upper bound into a lower one.
    case when {{ formula }} < derived then translate(comparator, '<>', '><') else comparator end as comparator,
    result, days_supply, event_end, input_id, input_line, input_part
from (
    select * exclude (value), {{ formula }} as derived, value * 1.001 + 0.000001 as value
    from (
        select raw.*, age_in_years(birth_date, raw.date) as age, sex
        from ({{ matched("in") }}) as raw
        inner join core.person using (person_id)
    ) as aged
) as nudged
{% endif %}
