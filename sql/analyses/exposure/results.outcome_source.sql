-- People with each outcome, by the set of sources that recorded it during their follow-up.
-- Someone who had it in several entries counts by the first.
-- Grain: outcome, sources
-- Needs: exposure
-- Columns:
--   sources: The sources, joined by +
--   percent: As a percentage of people with the outcome
--   total: People with the outcome
{% from "cohorts/events.jinja" import chosen_events %}
{% from "helpers.jinja" import constants %}
{% set criteria = exposure.subjects.cohort.profile.records.criteria_behind(exposure.outcomes | map(attribute="name"), "_first") %}
with selected as ({{ chosen_events(criteria) }}),

named as ({{ constants({"criterion": "integer", "outcome": "varchar"}, criteria.names) }}),

recorded as (
    select
        outcome,
        person_id,
        {{ "entry_number" if exposure.subjects.cohort.entry else "1" }} as entry_number,
        coalesce(source, 'unstated') as source,
        min(date_diff('day', {{ exposure.origin }}, date)) as day
    from selected
    inner join named using (criterion)
    {% if exposure.subjects.cohort.entry %}
    inner join (
        select person_id, index_date, entry_number
        from mart.entry_candidate
        where cohort = {{ exposure.subjects.cohort.name | literal }}
    ) as entry using (person_id, index_date)
    {% endif %}
    where passes
    group by 1, 2, 3, 4
),

person as (
    select
        record.outcome,
        coalesce(string_agg(source, ' + ' order by source), '') as sources
    from mart.outcome_record as record
    inner join mart.exposure_person as member using (person_number)
    left join recorded
        on record.outcome = recorded.outcome and member.person_id = recorded.person_id and day < end_day
        and member.entry_number = recorded.entry_number
    where not is_excluded and outcome_day < end_day
    group by record.outcome, member.person_id, member.entry_number
    {% if exposure.subjects.repeats %}
    qualify member.entry_number = min(member.entry_number) over (partition by record.outcome, member.person_id)
    {% endif %}
),

counted as (
    select
        outcome,
        coalesce(nullif(sources, ''), 'other evidence') as sources,
        count(*) as people,
        cast(sum(count(*)) over (partition by outcome) as bigint) as total
    from person
    group by outcome, person.sources
)

select outcome, sources, people, 100 * people / total as percent, total
from counted
