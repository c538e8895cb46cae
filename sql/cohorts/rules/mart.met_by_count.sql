-- People with records on enough days. Several on one day count once.
-- Grain: criterion, person_id
-- Needs: count_criteria
{% from "cohorts/events.jinja" import rule_events, setting %}
with selected as ({{ rule_events(count_criteria, measures) }}),

numbered as (
    select *, row_number() over (partition by criterion, person_id order by date) as day_number
    from (select distinct criterion, person_id, date from selected where passes) as days
),

ending as (
    select
        criterion,
        person_id,
        date as met_on,
        day_number - {{ setting(count_criteria, "times") }} + 1 as day_number
    from numbered
)

select criterion, person_id, min(date) as evidence_from, min(met_on) as met_on
from ending
inner join numbered using (criterion, person_id, day_number)
where coalesce(date_diff('day', date, met_on) <= {{ setting(count_criteria, "within_days") }}, true)
group by criterion, person_id
