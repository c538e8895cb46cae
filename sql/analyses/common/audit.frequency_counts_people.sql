-- A frequency is a whole number of people, from 0. Correct these rows, or leave them out with where.
-- Needs: frequencies
{% from "cohorts/follow_up/places.jinja" import place %}
{% for each in frequencies %}
{% set column = each.column | identifier %}
select
    {{ place(inputs) }} || {{ each.column | literal }} || ': "' || coalesce(cast({{ column }} as varchar), '')
    || {{ ('" is not a number of people (%s).' % each.key) | literal }} as problem
from {{ each.relation }}
where {{ each.where }} and ({{ column }} >= 0 and {{ column }} = floor({{ column }})) is not true
{{ "union all" if not loop.last }}
{% endfor %}
