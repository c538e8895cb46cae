-- People who are still followed need a day on which to be censored. Give the cohort an end, such as
-- end = "date '2024-12-31'". Anyone who had the event needs its date as their exit_date.
-- Needs: has_open_exits
{% from "cohorts/follow_up/places.jinja" import place %}
select
    {{ place(inputs) }} || 'exit_date: "' || open_exit || '" means still followed'
    || case when event then ', beside an event' else '' end || ' (cohort ' || cohort || ').' as problem
from mart.cohort_member
where open_exit is not null and exit_date is null
