-- Each cohort's entries, before its criteria. In a cohort with no index, everyone has one.
-- Grain: cohort, person_id, entry_number
-- Kind: view
-- Needs: cohorts
-- Follows from: the grains of mart.person_profile and mart.entry_candidate
-- Yields to: a study's own relation of this name
{% for cohort in cohorts %}
{% if cohort.entry %}
select cohort, person_id, entry_number, nullif(index_date, {{ no_entry }}) as index_date
from mart.entry_candidate
where cohort = {{ cohort.name | literal }} and excluded_at_step is null
{% else %}
select {{- " distinct" if profile.has_several_rows }}
    {{ cohort.name | literal }} as cohort,
    person_id,
    cast(1 as bigint) as entry_number,
    {{ people.study_date }} as index_date
from mart.person_profile
{% endif %}
{{ "union all" if not loop.last }}
{% endfor %}
