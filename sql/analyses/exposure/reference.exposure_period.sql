-- The periods after exposure, in full and collapsed.
-- Grain: is_collapsed, period
-- Needs: exposure
-- Columns:
--   first_day: Days since exposure at the period's start
--   next_day: The first day past it; null when it is open
{% from "helpers.jinja" import constants %}
{{ constants({
    "is_collapsed": "boolean", "period": "varchar", "period_order": "integer",
    "first_day": "integer", "next_day": "integer",
}, exposure.period_rows) }}
