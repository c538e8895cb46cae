-- The rows of epimart_store.event_text that each codelist matches, as in reference.code_match.
-- Grain: _text, codelist, category
-- Needs: has_numbered_events
-- Columns:
--   source_name: The source as rules name it
--   multiplier: Applied to the value; null where its unit is unknown
--   addend: Added after the multiplier
--   text_value: The number that a result in words stands for
{% from "codes/kinds.jinja" import is_of_kind %}
{% from "helpers.jinja" import source_name %}
select
    _text, codelist, category, event.code, {{ source_name("event.source") }} as source_name, comparator,
    event.result, multiplier, addend, text_value
from epimart_store.event_text as event
inner join reference.event_kind as kind on {{ is_of_kind(tables) }}
inner join reference.code_match using (kind)
