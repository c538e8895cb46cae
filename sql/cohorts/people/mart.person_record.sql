-- Everyone, with what their records show: measures, conditions and enrolment.
-- Grain: {{ records.key }}
-- For entries: mart.entry_record
-- Kind: {{ "table" if measures or rules or records.enrolled_on else "view" }}
-- Needs: records
{% from "cohorts/rules/met.jinja" import rules_met %}
select
    {% for column in (tables.person.types | list + records.key.columns | list) | unique %}
    person.{{ column | identifier }}{{ "," if not loop.last }}
    {% endfor %}
    {% for measure in measures %}
    , coalesce(measured.{{ measure.name | identifier }}, {{ measure.without_events }}) as {{ measure.name | identifier }}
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
from {{ key.people }} as person

{% if measures %}
left join mart.{{ key.unit }}_measure as measured on {{ key.matches("person", "measured") }}
{% endif %}

{% if rules %}
-- For each condition, the first day on which any rule was met, and any of high certainty.
left join (
    select
        {{ key }}
        {% for name in records.inferred %}
        , min(case when condition = '{{ name }}' then met_on end) as {{ name }}_date
        , min(case when condition = '{{ name }}' and certainty = 'high' then met_on end) as {{ name }}_high_date
        , bool_or(case when condition = '{{ name }}' then certainty = 'high' end) as {{ name }}_is_high
        {% endfor %}
    from ({{ rules_met(key, compound_rules) }}) as met
    group by all
) as flag on {{ key.matches("person", "flag") }}
{% endif %}

{% if records.enrolled_on %}
-- The unbroken enrolment that holds the index date.
left join (
    select person_id, start_date as enrolled_from, end_date as enrolled_until from mart.enrolment_period
) as enrolled
    on person.person_id = enrolled.person_id
    and {{ records.enrolled_on }} between enrolled_from and coalesce(enrolled_until, date '9999-12-31')
{% endif %}
