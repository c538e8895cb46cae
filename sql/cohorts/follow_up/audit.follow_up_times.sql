-- Members need a stop time after their start time, and a known outcome. A row spans (start, stop], so
-- one that stops as it starts has no time at risk. Correct these rows, or leave them out with a
-- criterion such as where = "stop_time > start_time and event is not null".
-- Needs: timed_cohorts
{% from "cohorts/follow_up/places.jinja" import place %}
select
    {{ place(inputs) }} || case
        when start_time is null then 'start_time: "" is missing'
        when stop_time is null then 'stop_time: "" is missing'
        when event is null then 'event: "" is missing'
        else 'stop_time: "' || stop_time || '" is not after the start, ' || start_time
    end || ' (cohort ' || cohort || ').' as problem
from mart.cohort_member
where (stop_time > start_time and event is not null) is not true
