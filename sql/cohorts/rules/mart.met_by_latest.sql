-- People whose latest value passes a threshold. Of one day's values, the highest decides.
-- Grain: criterion, {{ key }}
-- For entries: mart.entry_met_by_latest
-- Needs: latest_criteria
{% from "cohorts/events.jinja" import chosen_events %}
with selected as ({{ chosen_events(latest_criteria) }}),

latest as (
    select *
    from selected
    where value is not null
    qualify row_number() over (
        partition by criterion, {{ key }} order by date desc, value desc, comparator desc nulls first
    ) = 1
)

select criterion, {{ key }}, date as evidence_from, date as met_on
from latest
where passes
