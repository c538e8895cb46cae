-- Follow-up that may not be what the study means.
-- Needs: followed_cohorts
select
    'cohorts.' || cohort || ': some people were not alive at any time in their follow-up, and were '
    || 'left out. See results.attrition.'
from results.attrition
where description = {{ alive | literal }}
    and cohort in ({{ (cohorts_without_index or [""]) | literals }})
{% if unbounded_cohorts %}
union all
select
    'cohorts.' || cohort || ' follows some people while they are not enrolled, when their events may '
    || 'go unrecorded. Set within_enrolment = true to stop that, or false if it is meant.'
from mart.cohort_member as member
left join mart.enrolment_period as period
    on member.person_id = period.person_id
    and member.entry_date >= period.start_date
    and member.exit_date <= coalesce(period.end_date, date '9999-12-31')
where cohort in ({{ unbounded_cohorts | literals }}) and period.person_id is null
group by cohort
{% endif %}
{% if reentered_cohorts %}
union all
select
    'cohorts.' || cohort || ': some outcomes are on the day of the next entry. Follow-up ends the day '
    || 'before, so they do not count for the earlier entry. If they should, take a day off event_date.'
from mart.cohort_member
where cohort in ({{ reentered_cohorts | literals }}) and event_date = next_index_date and exit_date = event_date - 1
group by cohort
{% endif %}
{% if has_open_exits %}
union all
select
    'cohorts.' || cohort || ' leaves out some people who are still followed, and has no day on which '
    || 'to censor them. To keep them, give it an end.'
from mart.cohort_candidate
where open_exit is not null and exit_date is null and event is not true
group by cohort
{% endif %}
{% for fault in lifetime_faults %}
union all
select 'Some rows of the line list have {{ fault }}. Nobody is followed before birth or after death.'
from core.cohort
having count(case when {{ fault }} then 1 end) > 0
{% endfor %}
