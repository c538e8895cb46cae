-- The distinct kinds of event. Codes and units are resolved against these, not against every row.
-- Grain: kind
-- Columns:
--   kind: A number for the combination of system, code, source, unit and result
--   bare_code: The code in the form in which it is matched
--   is_malformed: Whether an ICD-10 code lacks that system's form
--   numbers: Events with a numeric value
with written as (
    select
        system, code, source, unit, result, concept_id,
    {% if has_numbered_events %}
        cast(sum(events) as bigint) as events, cast(sum(numbers) as bigint) as numbers
    from epimart_store.event_text
    {% else %}
        count(*) as events, count(value) as numbers
    from core.event
    {% endif %}
    group by system, code, source, unit, result, concept_id
)

select
    row_number() over (order by system, code, source, unit, result, concept_id) as kind,
    written.*,
    normal_code(normal_system(system), code) as bare_code,
    normal_system(system) = 'icd10'
    and not regexp_matches(normal_code('icd10', code), '^[A-Z][0-9][0-9A-HJKMNP-Z]{1,5}$') as is_malformed
from written
