-- Each outcome overall and in each subgroup: whether it has enough events, and in every period.
-- Grain: outcome, subgroup, level
-- Needs: exposure
-- Columns:
--   analysis: Its name in results.hazard_ratio
--   exposed_events: Events on or after the day of exposure
--   reason: Why it is not analysed
{% from "helpers.jinja" import constants %}
with exposed_event as (
    select person.*, outcome, has_history, outcome_day - exposure_day as days_since
    from mart.outcome_record
    inner join mart.exposure_person as person using (person_number)
    where not is_excluded and outcome_day >= exposure_day and outcome_day < end_day
),

in_subgroup as (
    select outcome, 'all' as subgroup, 'all' as level, days_since from exposed_event
    union all
    select outcome, 'history', yes_no(has_history), days_since from exposed_event
    {% for subgroup in exposure.subgroups %}
    union all
    select outcome, '{{ subgroup.name }}', subgroup_{{ subgroup.name }}, days_since from exposed_event
    {% endfor %}
),

counted as (
    select
        outcome,
        subgroup,
        level,
        count(*) as exposed_events,
        count(distinct case when next_day is not null then period end) as closed_periods
    from in_subgroup
    inner join reference.exposure_period
        on not is_collapsed and days_since >= first_day and (days_since < next_day or next_day is null)
    group by outcome, subgroup, level
),

wanted as (
    {{ constants({"subgroup": "varchar", "level": "varchar", "subgroup_order": "integer", "level_order": "integer"}, exposure.level_rows) }}
    {% for subgroup in exposure.subgroups %}
    {% if not subgroup.levels %}
    union all
    select '{{ subgroup.name }}', level, {{ loop.index + 1 }}, row_number() over (order by level)
    from (
        select distinct subgroup_{{ subgroup.name }} as level
        from mart.exposure_person
        {{ "where exposure_day is not null" if subgroup.after_exposure }}
    ) as found
    {% endif %}
    {% endfor %}
)

select
    outcome,
    subgroup,
    level,
    outcome || case when subgroup = 'all' then '' else '/' || subgroup || '=' || level end as analysis,
    coalesce(exposed_events, 0) as exposed_events,
    coalesce(closed_periods, 0) < {{ exposure.spec.periods | length }} as is_collapsed,
    case
        {% for floor, test in [(exposure.spec.minimum_events, "<>"), (exposure.life_table_floor, "=")] %}
        when subgroup {{ test }} 'excess_risk' and coalesce(exposed_events, 0) < {{ floor }}
            then {{ ("fewer than %d events after %s" % (floor, exposure.spec.label)) | literal }}
        {% endfor %}
    end as reason,
    outcome_order,
    subgroup_order,
    level_order
from reference.outcome
cross join wanted
left join counted using (outcome, subgroup, level)
where subgroup <> 'history' or keeps_history
order by outcome_order, subgroup_order, level_order
