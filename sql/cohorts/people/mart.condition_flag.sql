-- The conditions that each person has by the study's index date, or at any time if it has none.
-- There is no row for one that is absent or unknown.
-- Grain: person_id, condition
-- Kind: view
-- Needs: people
-- Follows from: grouping, and the grain of mart.person_profile
-- Columns:
--   certainty: The highest met: high or moderate
--   first_date: The first day on which any of its rules was met; null where it has none
{% set inferred = profile.records.inferred if profile.records else [] %}
{% if inferred %}
select
    person_id,
    condition,
    min(certainty) as certainty,
    min(met_on) as first_date
from mart.rule_met
group by person_id, condition
union all
{% endif %}
{% for condition in profile.conditions | reject("in", inferred) | list or [none] %}
select {{- " distinct" if profile.has_several_rows }}
    person_id,
    cast({{ condition | literal }} as varchar) as condition,
    'high' as certainty,
    cast(null as date) as first_date
from mart.person_profile
where {{ condition | identifier if condition else "false" }}
{{ "union all" if not loop.last }}
{% endfor %}
