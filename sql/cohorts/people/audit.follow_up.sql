-- Members need an entry date, an exit date no earlier, and a known outcome. Correct these rows, or
-- leave them out with a criterion such as where = "exit_date >= entry_date and event is not null".
-- Needs: followed_cohorts
select
    case member.input_id
        {% for input in inputs if input.table in ("cohort", "person") %}
        when {{ input.input_id }} then {{ input.file | literal }}
        {% endfor %}
    end || ', line ' || input_line || ', column ' || case
        when entry_date is null then 'entry_date: "" is missing'
        when exit_date is null then 'exit_date: "" is missing'
        when event is null then 'event: "" is missing'
        else 'exit_date: "' || exit_date || '" is before entry on ' || entry_date
    end || ' (cohort ' || cohort || ').' as problem
from mart.cohort_member as member
where cohort in ({{ followed_cohorts | literals }})
    and (exit_date >= entry_date and event is not null) is not true
