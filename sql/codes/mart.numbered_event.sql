-- The events that any codelist matches, with each person's number. Rules and measures read this.
-- Grain: input_id, input_line, input_part, codelist, category
-- Kind: view
-- Needs: records, has_numbered_events
-- Parts: codelist of reference.text_match
-- Follows from: the grain of reference.text_match
{% from "codes/coded.jinja" import coded_events %}
{{ coded_events(tables, key, records.derivations) }}
