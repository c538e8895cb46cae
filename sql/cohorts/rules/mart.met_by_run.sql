-- People with a long enough run of results past a threshold, unbroken by one that is not.
-- Grain: criterion, {{ key }}
-- For entries: mart.entry_met_by_run
-- Needs: run_criteria
{% from "cohorts/events.jinja" import chosen_events, settings %}
with selected as ({{ chosen_events(run_criteria) }}),

setting as ({{ settings(run_criteria, ["consecutive_over_days"]) }}),

-- A day with results on both sides breaks the run. One that cannot be compared is passed over.
result_day as (
    select criterion, {{ key }}, date, bool_and(passes) as passes
    from selected
    where passes is not null
    group by all
),

numbered as (
    select
        *,
        count(case when not passes then 1 end) over (partition by criterion, {{ key }} order by date) as run
    from result_day
),

in_run as (
    select *, min(date) over (partition by criterion, {{ key }}, run) as run_start
    from numbered
    where passes
)

select criterion, {{ key }}, min(run_start) as evidence_from, min(date) as met_on
from in_run
inner join setting using (criterion)
where date_diff('day', run_start, date) > consecutive_over_days
group by all
