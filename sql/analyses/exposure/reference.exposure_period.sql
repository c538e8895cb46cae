-- The periods after exposure, in full and collapsed.
-- Grain: is_collapsed, period
-- Needs: exposure
-- Columns:
--   first_day: Days since exposure at the period's start
--   next_day: The first day past it; null when it is open
{% from "helpers.jinja" import constants %}
{% set rows = [] %}
{% for is_collapsed, periods in exposure.periods.items() %}
    {% for period in periods %}
        {% do rows.append([is_collapsed, period.label, loop.index, period.first_day, period.end_day]) %}
    {% endfor %}
{% endfor %}
{{ constants({
    "is_collapsed": "boolean", "period": "varchar", "period_order": "integer",
    "first_day": "integer", "next_day": "integer",
}, rows) }}
