-- What all outcomes share: each member's follow-up, exposure, subgroups and confounders.
-- Grain: person_number
-- Needs: exposure
-- Columns:
--   entry_day: Days to entry from day 0: the study's index_date, or else the cohort's start or 1 January 1970
--   end_day: The day after exit, were there no outcome
--   exposure_day: The day of exposure; null if there is none before exit
--   first_number: One person_number for all of a person's entries
--   stratum: The model's stratum
{% if exposure.subjects.repeats %}
select *, min(person_number) over (partition by person_id) as first_number from (
{% endif %}
select
    cast(number_for(person_id{{ " || '/' || entry_number" if exposure.subjects.repeats }}) as integer) as person_number,
    person_id,
    entry_number,
    cast(date_diff('day', {{ exposure.origin }}, entry_date) as integer) as entry_day,
    cast(date_diff('day', {{ exposure.origin }}, exit_date) + 1 as integer) as end_day,
    case when {{ exposure.date }} <= exit_date
        then cast(date_diff('day', {{ exposure.origin }}, {{ exposure.date }}) as integer)
    end as exposure_day,
    {% for subgroup in exposure.subgroups %}
    {{ subgroup.crossing.sql("age") }} as subgroup_{{ subgroup.name }},
    {% endfor %}
    {% for name, predictor in exposure.predictors.items() %}
    {{ predictor.sql }} as {{ ("covariate_" ~ name) | identifier }},
    {% endfor %}
    {{ exposure.strata.sql("age") if exposure.strata else "'all'" }} as stratum
from mart.cohort_member
where {{ exposure.subjects.where }}
{% if exposure.subjects.repeats %}
) as entry
{% endif %}
