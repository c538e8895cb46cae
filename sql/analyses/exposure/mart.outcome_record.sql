-- Members who have an outcome, a history of it, or a reason to be left out of its analysis.
-- Grain: outcome, person_number
-- Needs: exposure
-- Columns:
--   outcome_day: Days to the outcome from day 0, as in mart.exposure_person
--   is_excluded: Whether the member is left out of this outcome's analysis
--   has_history: Whether the outcome was recorded before the index date
with member as materialized (
    select
        person_id,
        entry_number,
        {% for outcome in exposure.outcomes %}
        cast(date_diff('day', {{ exposure.origin }}, {{ outcome.date }}) as integer) as day_{{ loop.index }},
        {{ outcome.is_excluded }} as excluded_{{ loop.index }},
        {{ outcome.name }}_prior is not null as history_{{ loop.index }}{{ "," if not loop.last }}
        {% endfor %}
    from mart.cohort_member
    where {{ exposure.subjects.where }}
),

record as (
    {% for outcome in exposure.outcomes %}
    select
        {{ outcome.name | literal }} as outcome,
        person_id,
        entry_number,
        day_{{ loop.index }} as outcome_day,
        excluded_{{ loop.index }} as is_excluded,
        history_{{ loop.index }} as has_history
    from member
    where day_{{ loop.index }} is not null or excluded_{{ loop.index }} or history_{{ loop.index }}
    {{ "union all" if not loop.last }}
    {% endfor %}
)

select outcome, person_number, outcome_day, is_excluded, has_history
from record
inner join mart.exposure_person using (person_id, entry_number)
