-- People with records on enough days. Several on one day count once.
-- Grain: criterion, {{ key }}
-- For entries: mart.entry_met_by_count
-- Needs: count_criteria
{% from "cohorts/events.jinja" import chosen_events, settings %}
with selected as ({{ chosen_events(count_criteria) }}),

setting as ({{ settings(count_criteria, ["times", "within_days"]) }}),

numbered as (
    select *, row_number() over (partition by criterion, {{ key }} order by date) as day_number
    from (select distinct criterion, {{ key }}, date from selected where passes) as days
),

-- Each day as the last of a series, with the number of the day on which that series starts.
ending as (
    select criterion, {{ key }}, date as met_on, day_number - times + 1 as day_number, within_days
    from numbered
    inner join setting using (criterion)
)

select criterion, {{ key }}, min(date) as evidence_from, min(met_on) as met_on
from ending
inner join numbered using (criterion, {{ key }}, day_number)
where within_days is null or date_diff('day', date, met_on) <= within_days
group by all
