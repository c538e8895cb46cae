-- The conditions that each person has. There is no row for one that is absent or unknown.
-- Grain: person_id, condition
-- Kind: view
-- Needs: people
-- Columns:
--   certainty: high or moderate
--   first_date: The first day on which the condition was shown; null in a line list
{% for condition in people.conditions or [none] %}
select
    person_id,
    cast({{ condition | literal }} as varchar) as condition,
    'high' as certainty,
    cast(null as date) as first_date
from mart.person_profile
where {{ condition | identifier if condition else "false" }}
{{ "union all" if not loop.last }}
{% endfor %}
