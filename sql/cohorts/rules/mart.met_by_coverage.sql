-- People covered by enough drugs at once for long enough. Overlapping supplies are not saved up.
-- Grain: criterion, person_id
-- Needs: coverage_criteria
{% from "cohorts/events.jinja" import drug_weight, rule_events, setting %}
with selected as ({{ rule_events(coverage_criteria, measures) }}),

supply as (
    select
        criterion,
        person_id,
        coalesce(category, upper(code)) as drug,
        date as starts,
        max(least(
            date + cast(coalesce(days_supply, {{ setting(coverage_criteria, "default_supply_days") }}) as integer),
            last_day + 1
        )) as stops
    from selected
    where passes
    group by 1, 2, 3, 4
),

-- Each supply keeps only the days that no earlier one of the same drug covers.
fresh as (
    select
        criterion,
        person_id,
        {{ drug_weight(coverage_criteria) }} as weight,
        greatest(starts, max(stops) over (
            partition by criterion, person_id, drug
            order by starts rows between unbounded preceding and 1 preceding
        )) as starts,
        stops
    from supply
),

change as (
    select criterion, person_id, day, cast(sum(weight) as integer) as weight
    from (
        select criterion, person_id, starts as day, weight from fresh where stops > starts
        union all
        select criterion, person_id, stops, -weight from fresh where stops > starts
    ) as ends
    group by criterion, person_id, day
),

covered as (
    select criterion, person_id, day as starts, lead(day) over in_time as stops
    from change
    window in_time as (partition by criterion, person_id order by day)
    qualify sum(weight) over in_time >= coalesce({{ setting(coverage_criteria, "drugs") }}, 1)
),

{% if coverage_criteria | rejectattr("spec.allowed_gap_days", "none") | list %}
in_spell as (
    select
        *,
        count(case when gap > {{ setting(coverage_criteria, "allowed_gap_days") }} then 1 end)
            over (partition by criterion, person_id order by starts) as spell
    from (
        select *, date_diff('day', lag(stops) over (partition by criterion, person_id order by starts), starts) as gap
        from covered
    ) as gapped
),
{% else %}
in_spell as (select *, 0 as spell from covered),
{% endif %}

running as (
    select
        *,
        sum(date_diff('day', starts, stops)) over (partition by criterion, person_id, spell order by starts)
        - {{ setting(coverage_criteria, "covered_over_days") }} as days_over
    from in_spell
)

select criterion, person_id, cast(null as date) as evidence_from, min(stops - cast(days_over as integer)) as met_on
from running
where days_over > 0
group by criterion, person_id
