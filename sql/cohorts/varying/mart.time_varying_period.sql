-- Each member's follow-up, cut wherever a covariate that changes with time goes on or off.
-- Grain: cohort, person_id, entry_number, first_day
-- Needs: varying_cohorts
-- Columns:
--   first_day: The period's first day
--   last_day: The period's last day
{% set names = study.time_varying | map("identifier") | list %}
with member as (
    select cohort, person_id, entry_number, entry_date, exit_date
    from mart.cohort_member
    where cohort in ({{ varying_cohorts | map(attribute="name") | literals }})
),

-- The rise or fall, on each day, in the number of spells that cover it.
change as (
    select cohort, person_id, entry_number, entry_date as day, '' as variable, 0 as spells from member
    union all
    select cohort, person_id, entry_number, first_day, variable, 1 from mart.time_varying_spell
    union all
    select cohort, person_id, entry_number, last_day + 1, variable, -1 from mart.time_varying_spell
),

state as (
    select
        cohort, person_id, entry_number, day
        {% for name in study.time_varying %}
        , sum(sum(case when variable = {{ name | literal }} then spells else 0 end))
            over (partition by cohort, person_id, entry_number order by day) > 0 as {{ name | identifier }}
        {% endfor %}
    from change
    group by cohort, person_id, entry_number, day
),

changed as (
    select *
    from state
    qualify
        {% for name in names %}
        {{ name }} is distinct from lag({{ name }}) over (partition by cohort, person_id, entry_number order by day)
        {{- " or" if not loop.last }}
        {% endfor %}
)

select
    cohort,
    person_id,
    entry_number,
    day as first_day,
    coalesce(lead(day) over (partition by cohort, person_id, entry_number order by day) - 1, exit_date) as last_day,
    {{ names | join(", ") }}
from changed
inner join member using (cohort, person_id, entry_number)
where day <= exit_date
