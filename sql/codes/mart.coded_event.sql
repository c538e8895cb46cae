-- The events that any codelist matches, with values in the list's unit.
-- Grain: input_id, input_line, input_part, codelist, category
-- Kind: {{ "view" if has_numbered_events else "table" }}
-- Needs: records
-- Follows from: {{ "the grain of mart.numbered_event" if has_numbered_events }}
{% from "codes/coded.jinja" import coded_events %}
{% if has_numbered_events %}
select codelist, person_id, numbered.* exclude (codelist, _person)
from mart.numbered_event as numbered
inner join {{ key.people }} as person using (_person)
{% else %}
{{ coded_events(tables, key, records.derivations) }}
{% endif %}
