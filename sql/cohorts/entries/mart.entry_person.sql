-- Each person once for each date on which they enter any cohort, so that cohorts share the work.
-- Grain: person_id, index_date
-- Kind: {{ "table" if for_entries.measures or for_entries.rules else "view" }}
-- Needs: indexed_cohorts
select
    {% for column in tables.person.types if column != "index_date" %}
    person.{{ column | identifier }},
    {% endfor %}
    entry.index_date
from (
    select {{- " distinct" if indexed_cohorts[1:] }} person_id, index_date
    from mart.entry_candidate
    where excluded_at_step is null
) as entry
inner join core.person as person on entry.person_id = person.person_id
