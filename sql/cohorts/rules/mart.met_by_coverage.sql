-- People covered by enough drugs at once for long enough. Overlapping supplies are not saved up.
-- Grain: criterion, {{ key }}
-- For entries: mart.entry_met_by_coverage
-- Needs: coverage_criteria
{% from "cohorts/events.jinja" import chosen_events, drug_weights, settings %}
with selected as ({{ chosen_events(coverage_criteria) }}),

setting as (
    {{ settings(coverage_criteria, ["default_supply_days", "drugs", "allowed_gap_days", "covered_over_days"]) }}
),

drug_weight as ({{ drug_weights(coverage_criteria) }}),

-- A supply covers the days from `starts` to the day before `stops`.
supply as (
    select
        criterion,
        {{ key }},
        coalesce(category, upper(code)) as drug,
        date as starts,
        least(date + cast(coalesce(days_supply, default_supply_days) as integer), last_day + 1) as stops
    from selected
    inner join setting using (criterion)
    where passes
),

-- Each supply keeps only the days that no earlier one of the same drug covers.
fresh as (
    select
        criterion,
        {{ key }},
        coalesce(weight, 1) as weight,
        greatest(starts, max(stops) over (
            partition by criterion, {{ key }}, drug
            order by starts rows between unbounded preceding and 1 preceding
        )) as starts,
        stops
    from supply
    left join drug_weight using (criterion, drug)
),

-- The rise or fall, on each day, in the number of drugs that cover it.
change as (
    select criterion, {{ key }}, day, cast(sum(weight) as integer) as weight
    from (
        select criterion, {{ key }}, starts as day, weight from fresh where stops > starts
        union all
        select criterion, {{ key }}, stops, -weight from fresh where stops > starts
    ) as ends
    group by all
),

stretch as (
    select criterion, {{ key }}, day as starts, lead(day) over in_time as stops, sum(weight) over in_time as covering
    from change
    window in_time as (partition by criterion, {{ key }} order by day)
),

covered as (
    select criterion, {{ key }}, starts, stops
    from stretch
    inner join setting using (criterion)
    where covering >= coalesce(drugs, 1)
),

-- A gap that is too long starts a new spell. Finding gaps takes two sorts, which most rules do not need.
in_spell as (
    {% if coverage_criteria.limits_gaps %}
    select
        gapped.*,
        count(case when gap > allowed_gap_days then 1 end)
            over (partition by criterion, {{ key }} order by starts) as spell
    from (
        select *, date_diff('day', lag(stops) over (partition by criterion, {{ key }} order by starts), starts) as gap
        from covered
    ) as gapped
    inner join setting using (criterion)
    {% else %}
    select *, 0 as spell from covered
    {% endif %}
),

running as (
    select
        *,
        sum(date_diff('day', starts, stops)) over (partition by criterion, {{ key }}, spell order by starts) as days
    from in_spell
)

select
    criterion,
    {{ key }},
    cast(null as date) as evidence_from,
    min(stops - cast(days - covered_over_days as integer)) as met_on
from running
inner join setting using (criterion)
where days > covered_over_days
group by criterion, {{ key }}
