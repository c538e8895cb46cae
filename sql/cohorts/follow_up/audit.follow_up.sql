-- Members need an entry date, an exit date no earlier, and a known outcome. Correct these rows, or
-- leave them out with a criterion such as where = "exit_date >= entry_date and event is not null".
-- To censor people who are still followed, give the cohort an end, and in a line list map
-- exit_date = { sql = "coalesce(exit_date, '9999-12-31')" }.
-- Needs: dated_cohorts
{% from "cohorts/follow_up/places.jinja" import place %}
select
    {{ place(inputs) }} || case
        when entry_date is null then 'entry_date: "" is missing'
        when exit_date is null then 'exit_date: "" is missing'
        when event is null then 'event: "" is missing'
        else 'exit_date: "' || exit_date || '" is before entry on ' || entry_date
    end || ' (cohort ' || cohort || ').' as problem
from mart.cohort_member
where cohort in ({{ dated_cohorts | literals }})
    and (exit_date >= entry_date and event is not null) is not true
