-- Each cohort's entries, with the first criterion that they do not meet.
-- Grain: {{ people.grain }}
-- Kind: view
-- Needs: cohorts
-- Columns:
--   excluded_at_step: The first criterion that is false or unknown; null for members
{% from "helpers.jinja" import layered %}
{% from "cohorts/steps.jinja" import first_failed %}
with
{% for cohort in cohorts %}
{% if cohort.entry %}
entries_{{ loop.index }} as (
    select *
    from mart.entry_profile
    inner join (
        select person_id, index_date, entry_number, next_index_date
        from mart.entry_candidate
        where cohort = {{ cohort.name | literal }} and excluded_at_step is null
    ) as entry using (person_id, index_date)
),
{% endif %}
{% set source = "entries_%d" % loop.index if cohort.entry else "mart.person_profile" %}
{{ layered("cohort_%d" % loop.index, source, cohort.layers) }}{{ "," if not loop.last }}
{% endfor %}
{% for cohort in cohorts %}
select
    {{ cohort.name | literal }} as cohort,
    {% for column in people.columns %}
    {{ people.selected(cohort, column) }},
    {% endfor %}
    {{ first_failed(cohort.member_steps) }} as excluded_at_step
from cohort_{{ loop.index }}
{{ "union all" if not loop.last }}
{% endfor %}
