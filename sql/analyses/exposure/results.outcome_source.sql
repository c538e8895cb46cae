-- People with each outcome, by the set of sources that recorded it during their follow-up.
-- Grain: outcome, sources
-- Needs: exposure
-- Columns:
--   sources: The sources, joined by +
--   percent: As a percentage of people with the outcome
{% from "cohorts/events.jinja" import chosen_events %}
{% from "helpers.jinja" import constants %}
{% set criteria = records.criteria_behind(exposure.outcomes | map(attribute="name"), "_first") %}
with selected as ({{ chosen_events(criteria) }}),

named as ({{ constants({"criterion": "integer", "outcome": "varchar"}, criteria.names) }}),

recorded as (
    select
        outcome,
        person_id,
        coalesce(source, 'unstated') as source,
        min(date_diff('day', {{ exposure.origin }}, date)) as day
    from selected
    inner join named using (criterion)
    where passes
    group by 1, 2, 3
),

person as (
    select
        record.outcome,
        coalesce(string_agg(source, ' + ' order by source), '') as sources
    from mart.outcome_record as record
    inner join mart.exposure_person as member using (person_number)
    left join recorded
        on record.outcome = recorded.outcome and member.person_id = recorded.person_id and day < end_day
    where not is_excluded and outcome_day < end_day
    group by record.outcome, person_number
)

select
    outcome,
    coalesce(nullif(sources, ''), 'other evidence') as sources,
    count(*) as people,
    100 * count(*) / sum(count(*)) over (partition by outcome) as percent
from person
group by outcome, person.sources
