-- Everyone, with what their records show: measures, conditions and enrolment.
-- Grain: person_id
-- Needs: records
{% if records.inferred %}
with flag as (
    select
        person_id,
        {% for name in records.inferred %}
        min(case when condition = '{{ name }}' then met_on end) as {{ name }}_date,
        min(case when condition = '{{ name }}' and certainty = 'high' then met_on end) as {{ name }}_high_date,
        bool_or(case when condition = '{{ name }}' then certainty = 'high' end) as {{ name }}_is_high{{ "," if not loop.last }}
        {% endfor %}
    from mart.rule_met
    group by person_id
)
{% endif %}

select
    {% for column in tables.person.types %}
    person.{{ column | identifier }}{{ "," if not loop.last }}
    {% endfor %}
    {% for measure in measures %}
    {% set none_found = {"any": "false", "days": "0", "categories": "0"}.get(measure.spec.take, "null") %}
    , coalesce(measured.{{ measure.name | identifier }}, {{ none_found }}) as {{ measure.name | identifier }}
    {% endfor %}
    {% for name in records.inferred %}
    , flag.{{ name }}_is_high is not null as {{ name | identifier }}
    , flag.{{ name }}_date
    , flag.{{ name }}_high_date
    , case flag.{{ name }}_is_high when true then 'high' when false then 'moderate' end as {{ name }}_certainty
    {% endfor %}
    {% if records.enrolled_on %}
    , enrolled_from
    , enrolled_until
    {% endif %}
from core.person as person
{% if measures %}
left join mart.person_measure as measured on person.person_id = measured.person_id
{% endif %}
{% if records.inferred %}
left join flag on person.person_id = flag.person_id
{% endif %}
{% if records.enrolled_on %}
left join (
    select person_id, enrolled_from, enrolled_until
    from (
        select person_id, start_date as enrolled_from, end_date as enrolled_until from mart.enrolment_period
    ) as period
    inner join core.person using (person_id)
    where {{ records.enrolled_on }} between enrolled_from and coalesce(enrolled_until, date '9999-12-31')
) as enrolled on person.person_id = enrolled.person_id
{% endif %}
