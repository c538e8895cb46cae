-- Follow-up for each outcome, split by time since exposure: the main analysis, before any sampling.
-- Grain: outcome, person_number, period_order
-- Kind: view
-- Follows from: the grains of mart.exposure_person, mart.outcome_record and the periods
-- Needs: exposure
-- Columns:
--   start_day: The row covers the time after this many days from the start of day 0, as in mart.exposure_person
--   stop_day: And up to this many
--   event: Whether the outcome happened on the row's last day
{% from "analyses/exposure/follow_up.jinja" import follow_up, periods_of, split %}
with followed as not materialized ({{ follow_up() }})

{{ split("followed", periods_of(), "outcome, person_id, person_number, entry_number") }}
