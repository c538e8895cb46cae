-- The days of each member's follow-up on which a covariate is on. Supplies of a drug may overlap.
-- Grain: cohort, person_id, entry_number, variable, first_day
-- Needs: varying_cohorts
-- Columns:
--   variable: The covariate's name in the study file
--   first_day: The first day on which it is on
--   last_day: The last day on which it is on
{% from "cohorts/events.jinja" import chosen_events %}
with spell as (
    {% for cohort in varying_cohorts %}
    {% for each in cohort.varying.values() %}
    select
        cohort, person_id, entry_number, entry_date, exit_date, {{ each.name | literal }} as variable,
        {% if each.on_from %}
        {{ each.on_from }} as first_day, exit_date as last_day
    from mart.cohort_member
        {% else %}
        supplied_on as first_day, supplied_on + supplied_days + {{ each.spec.grace_days }} - 1 as last_day
    from mart.cohort_member
    inner join (
        select
            {{ each.supplies.key }},
            date as supplied_on,
            cast(coalesce(days_supply, {{ each.spec.default_supply_days }}) as integer) as supplied_days
        from ({{ chosen_events(each.supplies) }}) as selected
        where passes
    ) as supply using ({{ each.supplies.key }})
        {% endif %}
    where cohort = {{ cohort.name | literal }}
    {{ "union all" if not loop.last }}
    {% endfor %}
    {{ "union all" if not loop.last }}
    {% endfor %}
),

followed as (
    select
        cohort, person_id, entry_number, variable,
        greatest(first_day, entry_date) as first_day,
        least(last_day, exit_date) as last_day
    from spell
    where first_day is not null
)

select cohort, person_id, entry_number, variable, first_day, max(last_day) as last_day
from followed
where first_day <= last_day
group by cohort, person_id, entry_number, variable, first_day
